import { pause } from '../system/pause';
import type { Missions } from '../client/missions';
import { InputError } from '../core/errors';
import { interruptRuns } from '../runner/control';
import { literal } from '../temporal/listing';
import { registerWorker } from '../temporal/worker-registry';
import { tell } from './output';
import { untilSignalled } from './signals';

const IDLE_CHECK = 400;

export interface ServeOptions {
  keepRunners?: boolean;
  untilIdle?: boolean;
  /** Set for the worker that Unknot itself starts in the background. */
  borrowsEnv?: boolean;
  /** `[host:]port` */
  metrics?: string;
  buildId?: string;
  /** For the worker's record. */
  api?: string;
}

/** Runs a worker until a signal ends it. `alongside` starts once the worker is up, and returns what stops it. */
export async function serve(
  unknot: Missions,
  options: ServeOptions,
  alongside: () => Promise<(() => Promise<void>) | void>,
): Promise<void> {
  const { session } = unknot;
  const signalled = untilSignalled('service');
  const metrics = options.metrics === undefined ? undefined : metricsAddress(options.metrics);
  session.home.open();
  const kind = options.untilIdle ? 'background' : 'worker';
  const unregister = registerWorker(session.home, kind, session.clusterName, { api: options.api });
  try {
    const worker = await session.startWorker('work', {
      log: tell,
      metrics,
      borrowsEnv: options.borrowsEnv,
      buildId: options.buildId,
    });
    const { cluster } = await session.temporal();
    let keep = true;
    let stopOthers: (() => Promise<void>) | void = undefined;
    try {
      stopOthers = await alongside();
      if (metrics) tell(`Metrics: http://${metrics}/metrics`);
      const ends = [signalled, cluster.stopped, worker.done, ...(options.untilIdle ? [untilIdle(unknot)] : [])];
      await Promise.race(ends);
      keep = options.keepRunners === true;
      tell(
        keep
          ? 'Stopping; runners are left for the next worker.'
          : 'Stopping. Interrupted work resumes with the next worker.',
      );
    } finally {
      unregister();
      await Promise.all([stopOthers?.(), worker.stop(() => keep)]);
    }
    // Runners that outlived an earlier worker may not have been taken up again yet.
    if (!keep && session.workers().length === 0) await interruptRuns(session.home);
  } finally {
    unregister();
  }
}

function metricsAddress(given: string): string {
  const [, host = '127.0.0.1', port] = /^(?:(\d+\.\d+\.\d+\.\d+|\[[\da-f:]+\]):)?(\d+)$/i.exec(given) ?? [];
  if (Number(port) > 0 && Number(port) < 65_536) return `${host}:${port}`;
  throw new InputError(`--metrics takes a port, or an IP address and a port, not "${given}".`);
}

/** Two looks, since a list lags a little behind a workflow's start. */
async function untilIdle({ session }: Missions): Promise<void> {
  const { client } = await session.temporal();
  const query = `TaskQueue = ${literal(session.taskQueue)} AND ExecutionStatus = 'Running'`;
  for (let idle = 0; idle < 2 && !session.closing.signal.aborted;) {
    await pause(session.embedded ? IDLE_CHECK : 10 * IDLE_CHECK, session.closing.signal);
    const { count } = await client.workflow.count(query).catch(() => ({ count: 1 }));
    idle = count === 0 ? idle + 1 : 0;
  }
}
