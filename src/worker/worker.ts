import { setTimeout as sleep } from 'node:timers/promises';
import { NativeConnection, Worker, type WorkerOptions } from '@temporalio/worker';
import { localActivities } from '../../activities/local';
import { EnvironmentError } from '../core/errors';
import { hostQueue } from '../core/ids';
import { flushTraces } from '../host/tracing';
import { markAwake } from '../system/awake-clock';
import type { Temporal } from '../temporal/connection';
import { dataConverterFor } from '../temporal/data-converter';
import { requiresEncryption } from '../temporal/encryption-codec';
import { queueOfPlugin, unsharedStore, workerIdentity } from '../temporal/pollers';
import { installRuntime, type RuntimeSettings } from '../temporal/sdk-runtime';
import { startJanitor, sweepVariables } from './janitor';
import {
  activitiesFor,
  HEARTBEAT_THROTTLE,
  hostOf,
  interceptorsOn,
  MAX_ACTIVITIES,
  SINKS,
  workflowBundle,
  type HostSettings,
} from './options';

/** Without Temporal a worker cannot hand its work back, and there is no point in waiting for it. */
const STOP_TIMEOUT = 15_000;

export interface WorkerSettings extends RuntimeSettings, HostSettings {
  /** `answer` serves only queries and updates; `wind-up` also stops processes and cleans up; `work` does all. */
  duty: 'answer' | 'wind-up' | 'work';
  /** Its version under Worker Versioning. */
  buildId?: string;
}

export interface RunningWorker {
  /** Rejects if the worker breaks down. */
  done: Promise<void>;
  /** Takes no more work, and hands back what it has. Runners are stopped, but for those of missions that `keeps`. */
  stop(keeps: (missionId: string) => boolean): Promise<void>;
}

export async function startWorker(temporal: Temporal, settings: WorkerSettings): Promise<RunningWorker> {
  installRuntime(settings);
  const { cluster, client, taskQueue } = temporal;
  const { duty, home, env, log, buildId } = settings;
  const dataConverter = dataConverterFor(temporal, requiresEncryption(env));
  const refusal = !cluster.embedded && (await queueOfPlugin(temporal));
  if (refusal) throw new EnvironmentError(refusal);
  const connection = await NativeConnection.connect({ ...cluster.connectionOptions, address: cluster.address });
  let keeps: (missionId: string) => boolean = () => true;
  const host =
    duty === 'answer'
      ? undefined
      : hostOf({ ...temporal, isEmbedded: cluster.embedded }, settings, (missionId) => keeps(missionId));

  let upSince = Infinity;
  const common: Omit<WorkerOptions, 'taskQueue'> = {
    connection,
    namespace: cluster.namespace,
    identity: workerIdentity(home, env),
    dataConverter,
    interceptors: interceptorsOn(connection, cluster.namespace, temporal),
    activities: { ...(duty !== 'answer' && activitiesFor(host!, duty)), ...localActivities(() => upSince) },
    enableNonLocalActivities: host !== undefined,
    maxConcurrentActivityTaskExecutions: MAX_ACTIVITIES,
    maxHeartbeatThrottleInterval: HEARTBEAT_THROTTLE,
  };
  const workers = await Promise.all([
    Worker.create({
      ...common,
      taskQueue,
      workflowBundle: workflowBundle(temporal),
      // How long a workflow waits for a worker that was killed before another may take it.
      stickyQueueScheduleToStartTimeout: 2000,
      sinks: SINKS,
      workerDeploymentOptions: buildId === undefined ? undefined : deploymentOf(taskQueue, buildId),
    }),
    // It has no version, so that a host needs no worker of an old build for the commands of an old mission.
    ...(host ? [Worker.create({ ...common, taskQueue: hostQueue(host.id) })] : []),
  ]);

  upSince = markAwake();
  if (!cluster.embedded && duty === 'work')
    void unsharedStore(temporal, home, env).then((warning) => warning && log(warning));
  const janitorsLink = { client, isEmbedded: cluster.embedded };
  const stopJanitor = duty === 'work' ? startJanitor(home, janitorsLink, log) : undefined;
  const shutDown = (): void => {
    stopJanitor?.();
    for (const worker of workers) if (worker.getState() === 'RUNNING') worker.shutdown();
  };
  const runs = workers.map((worker) => worker.run().finally(shutDown));
  const done = Promise.allSettled(runs)
    .then(() => Promise.all([connection.close(), flushTraces()]))
    .then(async () => void (await Promise.all(runs)));
  done.catch(() => {});
  return {
    done,
    async stop(keepsRunners) {
      keeps = keepsRunners;
      shutDown();
      // This may be the last worker, and nothing cleans up after a mission that it refused.
      const swept = host && sweepVariables(home, janitorsLink);
      await Promise.race([Promise.allSettled([done, swept]), sleep(STOP_TIMEOUT, undefined, { ref: false })]);
    },
  };
}

function deploymentOf(taskQueue: string, buildId: string): WorkerOptions['workerDeploymentOptions'] {
  const version = { deploymentName: taskQueue.replace(/[.:]/g, '-'), buildId };
  return { version, useWorkerVersioning: true, defaultVersioningBehavior: 'PINNED' };
}
