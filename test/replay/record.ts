// Records test/histories anew: `npm run record-histories [NAME...]`. See docs/debugging.md for when that is right.
import { deepStrictEqual } from 'node:assert';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from '../../src/client';
import { deadlockWorkflowId } from '../../src/core/ids';
import '../support/clean-environment';
import { project } from '../support/cli';
import { tempFolder } from '../support/folders';
import { startModel } from '../support/model-stand-in';
import { startTemporal } from '../support/temporal';
import { until } from '../support/until';
import { readSaved, savedFile, writeSaved } from './saved';
import { model, scenarios, summaryOf } from './scenarios';
import { scrub, tracesIn } from '../support/traces';

async function main(names: string[]) {
  const unknown = names.find((name) => !scenarios[name]);
  if (unknown) throw new Error(`There is no scenario ${unknown}. There are: ${Object.keys(scenarios).join(', ')}`);
  const [temporal, standIn] = await Promise.all([startTemporal(), startModel(model)]);
  const cli = await project({}, { TEMPORAL_ADDRESS: temporal.address, ...standIn.env });
  await cli.worker();
  const unknot = await connect({ folder: cli.folder, env: cli.env, worker: false });

  async function record(name: string) {
    const { mission: document, play, unfinished, decisions } = scenarios[name]!;
    const workDir = tempFolder();
    const settings = { maxRetries: 0, workDir, ...document.settings };
    const mission = await unknot.start({ name, ...document, settings }, { id: name });
    await until(() => mission.status().catch(() => undefined));
    await play?.({ mission, unknot, write: (file) => writeFileSync(join(workDir, file), '') });
    if (!unfinished) {
      await mission.result();
      await temporal.client.workflow.getHandle(deadlockWorkflowId(name)).result();
    }
    deepStrictEqual(summaryOf(await mission.decisions()), decisions);

    const { header, records } = readSaved((await mission.export(join(workDir, 'export.json'))).file);
    // Transcripts name folders, and cannot be changed since their hash is their name. A replay does not read them.
    const kept = scrub(
      records.filter((each) => tracesIn(each.type === 'payload' && each).length === 0),
      [workDir, cli.folder],
    );
    deepStrictEqual(tracesIn(kept), []);
    await writeSaved(savedFile(name), header, kept);
    if (unfinished) await mission.cancel();
    console.log(`Recorded ${name}`);
  }

  try {
    for (const name of names) await record(name);
  } finally {
    await unknot.close();
    await cli.close();
    await Promise.all([standIn.close(), temporal.teardown()]);
  }
}

const named = process.argv.slice(2);
main(named.length > 0 ? named : Object.keys(scenarios)).catch((error) => {
  console.error(error);
  process.exitCode = 1;
});
