// Records the scenarios that have no file yet: `npm run record-histories [-- NAME...]`. See docs/debugging.md.
import { deepStrictEqual } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { delimiter, join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Client } from '@temporalio/client';
import { connect, type Mission, type Unknot } from '../../src/client';
import { deadlockWorkflowId } from '../../src/core/ids';
import { mapText, scrub, tracesIn } from '../support/traces';
import '../support/clean-environment';
import { project } from '../support/cli';
import { tempFolder } from '../support/folders';
import { startModel, type ModelScript } from '../support/model-stand-in';
import { startTemporal } from '../support/temporal';
import { until } from '../support/until';
import { readSaved, savedFile, writeSaved } from './saved';
import { statusesOf, summaryOf, type Scenario, type Scene } from './scenario';
import { scenarios } from './scenarios';
import { presetPrograms, startWebhooks } from './stand-ins';

const NO_GIT_CONFIG = { GIT_CONFIG_GLOBAL: '/dev/null', GIT_CONFIG_NOSYSTEM: '1' };

async function main(named: string[]) {
  for (const name of named) {
    if (!scenarios[name])
      throw new Error(`There is no scenario ${name}. There are: ${Object.keys(scenarios).join(', ')}`);
    if (existsSync(savedFile(name)))
      throw new Error(`${name} is on record, and stays so. Add a scenario with a new name.`);
  }
  const names = named.length > 0 ? named : Object.keys(scenarios).filter((name) => !existsSync(savedFile(name)));
  if (names.length === 0) return console.log('Every scenario is on record.');

  let model: ModelScript | undefined;
  const [temporal, standIn, webhooks] = await Promise.all([
    startTemporal(),
    startModel((request) => model?.(request) ?? { error: { status: 400 } }),
    startWebhooks(),
  ]);
  const PATH = presetPrograms() + delimiter + process.env.PATH;
  const env = { TEMPORAL_ADDRESS: temporal.address, PATH, ...standIn.env, ...webhooks.env, ...NO_GIT_CONFIG };
  const cli = await project({}, env);
  await cli.worker();
  const unknot = await connect({ folder: cli.folder, env: cli.env, worker: false });

  async function record(name: string, scenario: Scenario) {
    const workDir = scenario.repository ? repository(scenario.repository) : tempFolder();
    model = scenario.model;
    const mission = await start(unknot, name, scenario, workDir);
    try {
      const scene = sceneOf(mission, unknot, temporal.client, workDir);
      await scenario.play?.(scene);
      if (!scenario.unfinished) await scene.ended();
      const { report, header, records } = await exportAtRest(mission);
      deepStrictEqual(summaryOf(await mission.decisions()), scenario.decisions);
      deepStrictEqual(statusesOf(report), { ...statusesOf(report), ...scenario.statuses });

      // Transcripts name folders, and cannot be changed since their hash is their name. A replay does not read them.
      const needed = records.filter((each) => tracesIn(each.type === 'payload' && each).length === 0);
      // A mission that has ended has its report in its history.
      const whole = { header: { ...header, ...(scenario.unfinished && { report }) }, records: needed };
      const kept = withoutUser(scrub(whole, [workDir, cli.folder]));
      deepStrictEqual(tracesIn(kept), []);
      await writeSaved(savedFile(name), kept.header, kept.records);
    } catch (error) {
      console.error(statusesOf(await mission.status()), await mission.why());
      throw error;
    } finally {
      if (!(await mission.status()).endedAt) await mission.cancel();
    }
  }

  try {
    for (const name of names) {
      await record(name, scenarios[name]!).then(
        () => console.log(`Recorded ${name}`),
        (error) => fail(`Could not record ${name}: ${error.message}`),
      );
    }
  } finally {
    await unknot.close();
    await cli.close();
    await Promise.all([standIn.close(), webhooks.close(), temporal.teardown()]);
  }
}

function repository(files: Record<string, string>) {
  const cwd = tempFolder(files);
  const identity = ['-c', 'user.name=Test', '-c', 'user.email=test@example.com'];
  for (const args of [
    ['init', '-q'],
    ['add', '.'],
    ['commit', '-qm', 'Start'],
  ]) {
    execFileSync('git', [...identity, ...args], { cwd, env: { ...process.env, ...NO_GIT_CONFIG } });
  }
  return cwd;
}

async function start(unknot: Unknot, id: string, scenario: Scenario, workDir: string) {
  const settings = { maxRetries: 0, retryDelay: 100, workDir, ...scenario.mission.settings };
  const document = { name: id, ...scenario.mission, settings };
  if (scenario.scheduled) await unknot.schedules.create(document, { id, at: '3s', timezone: 'UTC' });
  const mission = scenario.scheduled
    ? unknot.mission((await until(async () => (await unknot.schedules.get(id)).recentRuns[0])).missionId)
    : await unknot.start(document, { id });
  await until(() => mission.status().catch(() => undefined));
  return mission;
}

function sceneOf(mission: Mission, unknot: Unknot, client: Client, workDir: string): Scene {
  const hasEvent = async (name: string, fields: Record<string, unknown>) => {
    for await (const { event, data } of mission.events()) {
      if (event === name && isDeepStrictEqual(data, { ...data, ...fields })) return true;
    }
  };
  // A mission that has just been resumed answers no query until its host is checked.
  const soon = <T>(probe: () => T | Promise<T>, what: string) =>
    until(() => Promise.resolve(probe()).catch(() => undefined), what, 30_000);
  return {
    mission,
    unknot,
    client,
    write: (name) => writeFileSync(join(workDir, name), ''),
    written: (name) => soon(() => existsSync(join(workDir, name)), `the file ${name}`),
    seen: (event, fields = {}) => soon(() => hasEvent(event, fields), `${event} ${JSON.stringify(fields)}`),
    reaches: (taskId, status) =>
      soon(async () => statusesOf(await mission.status())[taskId] === status, `${taskId} to be ${status}`),
    async answer(gateId, ruling, taskId) {
      const isWanted = (request: { gateId: string; taskId?: string }) =>
        request.gateId === gateId && (!taskId || request.taskId === taskId);
      const { requestId } = await soon(
        async () => (await mission.status()).approvals.find(isWanted),
        `a request of ${gateId} ${taskId ?? ''}`,
      );
      await unknot.answer({ requestId, ruling, feedback: 'Mind the details.', by: 'on-call' });
    },
    async ended() {
      await soon(async () => (await mission.status()).endedAt, 'the end');
      await mission.result();
      await client.workflow.getHandle(deadlockWorkflowId(mission.id)).result();
    },
  };
}

/** An export, and the report that belongs to it. The same journal before and after shows that nothing moved. */
function exportAtRest(mission: Mission) {
  const take = async () => readSaved((await mission.export(join(tempFolder(), 'export.json'))).file);
  const journals = ({ records }: { records: any[] }) => records.filter(({ type }) => type === 'journal');
  return until(async () => {
    const report = await mission.status();
    const saved = await take();
    const isStill = isDeepStrictEqual([journals(await take()), await mission.status()], [journals(saved), report]);
    return isStill && { report, ...saved };
  });
}

/** The CLI signs an answer with the user's name, which is too common a word to replace wherever it occurs. */
function withoutUser<T>(value: T): T {
  const signed = `y":${JSON.stringify(userInfo().username)}`;
  const unsign = (text: string) => text.replaceAll(signed, 'y":"user"');
  return JSON.parse(unsign(JSON.stringify(mapText(value, unsign))));
}

function fail(message: string) {
  console.error(message);
  process.exitCode = 1;
}

main(process.argv.slice(2)).catch((error) => fail(error.message));
