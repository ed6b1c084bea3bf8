// A state folder with its embedded Temporal, a worker, a stand-in for the model, and the missions that run there.
import { randomInt } from 'node:crypto';
import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from '../../src/client';
import { activeRuns } from '../../src/runner/control';
import { project } from '../../test/support/cli';
import { startModel } from '../../test/support/model-stand-in';
import type { Random } from '../../test/support/random';
import { Trial } from './trial';
import { duelOnly, type Workload } from './workload';

export async function createWorld(random: Random, log: (line: string) => void) {
  const trials: Trial[] = [];
  const model = await startModel((request) =>
    Date.now() < world.throttledUntil
      ? { error: { status: 429, retryAfter: 1 } }
      : trials.find(({ mark }) => request.prompt.includes(mark))!.workload.model(request),
  );
  const cli = await project({}, model.env);
  const unknot = await connect({ folder: cli.folder, env: cli.env, worker: false });
  // This process's lease keeps the server up, and has it restarted, while no worker runs.
  const { client } = await unknot.session.temporal();
  const { home } = unknot.session;

  const logPath = join(cli.folder, 'workers.log');
  const logAndKeep = (line: string) => (log(line), appendFileSync(logPath, `${line}\n`));

  async function newWorker() {
    unknot.session.closing.signal.throwIfAborted();
    const keepsRunners = random.chance(0.4);
    const worker = await cli.worker(keepsRunners ? ['--keep-runners'] : []);
    appendFileSync(logPath, worker.stderr);
    worker.child.stderr!.on('data', (text) => appendFileSync(logPath, text));
    return Object.assign(worker, { keepsRunners });
  }

  function launch(make: (mark: string) => Workload) {
    const mark = `3600.${randomInt(1e11, 1e12)}`;
    const workload = make(mark);
    workload.document.settings = { ...workload.document.settings, ...world.settings };
    const trial = new Trial(unknot, `chaos-${trials.length + 1}`, mark, workload, logAndKeep);
    trials.push(trial);
    const ended = trial
      .run()
      .catch((error) => {
        trial.findings ??= { lost: [`it could not be followed: ${error}`], repeated: [], orphans: [] };
      })
      .then(() =>
        Object.values(trial.findings!)
          .flat()
          .forEach((finding) => log(`${trial.id}: ${finding}`)),
      );
    return { trial, ended };
  }

  /** Two agents that stop one turn short of their deadlock, until they are released. */
  function parkedDuel() {
    let isParked = false;
    let release!: () => void;
    const released = new Promise<void>((resolve) => (release = resolve));
    const launched = launch((mark) => duelOnly(mark, () => ((isParked = true), released)));
    return { ...launched, release, isParked: () => isParked };
  }

  const world = {
    ...{ random, unknot, client, home, trials, newWorker },
    worker: await newWorker(),
    throttledUntil: 0,
    /** For every mission. */
    settings: {},
    underWay: () => trials.filter(({ isStarted, findings }) => isStarted && !findings),
    runs: () => activeRuns(home),
    trialOf: (missionId: string) => trials.find(({ id }) => id === missionId)!,
    /** A mission may get past one by luck, but the next crash would wedge it. */
    replayFailures: () => [...new Set(readFileSync(logPath, 'utf8').match(/\[TMPRL1100\].{0,200}/g))],

    launch,
    nextDuel: undefined as ReturnType<typeof parkedDuel> | undefined,
    parkDuel: () => (world.nextDuel = parkedDuel()),

    async close() {
      await unknot.close();
      await cli.close();
      await model.close();
    },
  };
  return world;
}

export type World = Awaited<ReturnType<typeof createWorld>>;
