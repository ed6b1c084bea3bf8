import { setTimeout as sleep } from 'node:timers/promises';
import { ApplicationFailure, WorkflowNotFoundError, type Client } from '@temporalio/client';
import { NativeConnection, Worker, type InjectedSinks, type WorkerOptions } from '@temporalio/worker';
import { createActivities, type Activities } from '../../activities';
import type { Host } from '../host/host';
import { localActivities } from '../../activities/local';
import { noticeSignal } from '../../workflows/messages';
import type { DecisionSinks } from '../../workflows/sinks';
import { causeOf } from '../core/errors';
import { hostQueue, TASK_QUEUE } from '../core/ids';
import { clientInterceptors } from '../temporal/client-interceptors';
import { startJanitor, sweepVariables } from './janitor';
import { missionEnvironment, type EnvironmentSettings } from './mission-environment';
import { LogStore } from '../store/event-log';
import { markAwake } from '../system/awake-clock';
import { packageFile } from '../system/package-files';
import { unsharedStore, workerIdentity } from '../temporal/pollers';
import { installRuntime, type RuntimeSettings } from '../temporal/sdk-runtime';
import type { Temporal } from '../temporal/connection';

/** Most activities only watch a runner or a workflow, so there may be many. Missions limit the real work. */
const MAX_ACTIVITIES = 4000;
/** Without Temporal a worker cannot hand its work back, and there is no point in waiting for it. */
const STOP_TIMEOUT = 15_000;

/** What it takes to bring a cancelled mission to its end, or to correct one before any more of it runs. */
const WINDING_UP = new Set<keyof Activities>([
  'prepareMission',
  'stopRuns',
  'closeWorktree',
  'clearAwayTask',
  'closeMission',
  'scanMission',
  'awaitWorkflow',
  'awaitMission',
  'whichHost',
  'deliver',
]);

export interface WorkerSettings extends RuntimeSettings, EnvironmentSettings {
  /** `answer` serves only queries and updates; `wind-up` also stops processes and cleans up; `work` does all. */
  duty: 'answer' | 'wind-up' | 'work';
}

export interface RunningWorker {
  /** Rejects if the worker breaks down. */
  done: Promise<void>;
  /** Takes no more work, and hands back what it has. Runners are stopped, but for those of missions that `keeps`. */
  stop(keeps: (missionId: string) => boolean): Promise<void>;
}

export async function startWorker(temporal: Temporal, settings: WorkerSettings): Promise<RunningWorker> {
  installRuntime(settings);
  const { cluster, client, dataConverter } = temporal;
  const connection = await NativeConnection.connect({ ...cluster.connectionOptions, address: cluster.address });
  let keeps: (missionId: string) => boolean = () => true;
  const host = settings.duty === 'answer' ? undefined : hostOf(temporal, settings, (missionId) => keeps(missionId));

  let upSince = Infinity;
  const common: Omit<WorkerOptions, 'taskQueue'> = {
    connection,
    namespace: cluster.namespace,
    identity: workerIdentity(settings.home, settings.env),
    dataConverter,
    interceptors: { client: clientInterceptors(connection, cluster.namespace, temporal.blobs) },
    activities: { ...(host && activitiesFor(host, settings.duty)), ...localActivities(() => upSince) },
    enableNonLocalActivities: host !== undefined,
    maxConcurrentActivityTaskExecutions: MAX_ACTIVITIES,
    maxHeartbeatThrottleInterval: 3000,
  };
  const workers = await Promise.all([
    Worker.create({
      ...common,
      taskQueue: TASK_QUEUE,
      workflowBundle: { codePath: packageFile('dist', 'workflow-bundle.js') },
      // How long a workflow waits for a worker that was killed before another may take it.
      stickyQueueScheduleToStartTimeout: 2000,
      sinks: { decisions: { found: { fn() {} }, taken: { fn() {} } } } satisfies InjectedSinks<DecisionSinks>,
    }),
    ...(host ? [Worker.create({ ...common, taskQueue: hostQueue(host.id) })] : []),
  ]);

  upSince = markAwake();
  if (!cluster.embedded && settings.duty === 'work')
    void unsharedStore(client, settings.home, settings.env).then((warning) => warning && settings.log(warning));
  const stopJanitor = host && settings.duty === 'work' ? startJanitor(host.home, temporal, settings.log) : undefined;
  const shutDown = (): void => {
    stopJanitor?.();
    for (const worker of workers) if (worker.getState() === 'RUNNING') worker.shutdown();
  };
  const runs = workers.map((worker) => worker.run().finally(shutDown));
  const done = Promise.allSettled(runs)
    .then(() => connection.close())
    .then(async () => void (await Promise.all(runs)));
  done.catch(() => {});
  return {
    done,
    async stop(keepsRunners) {
      keeps = keepsRunners;
      shutDown();
      // This may be the last worker, and nothing cleans up after a mission that it refused.
      const swept = host && sweepVariables(host.home, temporal);
      await Promise.race([Promise.allSettled([done, swept]), sleep(STOP_TIMEOUT, undefined, { ref: false })]);
    },
  };
}

function hostOf(
  { client, cluster, blobs }: Temporal,
  settings: WorkerSettings,
  keepsRunners: Host['keepsRunners'],
): Host {
  const { folder, home, log } = settings;
  const environment = missionEnvironment(settings, cluster.embedded);
  let logStore: LogStore | undefined;
  return {
    id: home.open(),
    home,
    folder,
    get env() {
      return environment();
    },
    blobs,
    keepsRunners,
    notify: (attempt, notice) => signalNotice(client, attempt.workflowId, notice),
    recordActivity({ missionId, taskId, agentName }, key, activity) {
      try {
        (logStore ??= new LogStore(home)).append(key, missionId, 'agent:activity', { taskId, agentName, ...activity });
      } catch (error) {
        log(`Could not record what "${taskId}" did: ${causeOf(error)}`);
      }
    },
  };
}

const signalNotice = (client: Client, workflowId: string, notice: Parameters<Host['notify']>[1]): Promise<void> =>
  client.workflow
    .getHandle(workflowId)
    .signal(noticeSignal, notice)
    .catch((error) => (error instanceof WorkflowNotFoundError ? undefined : Promise.reject(error)));

function activitiesFor(host: Host, duty: WorkerSettings['duty']): object {
  const activities = createActivities(host);
  if (duty === 'work') return activities;
  const decline = (): never => {
    throw ApplicationFailure.create({
      message: 'This worker only winds up a mission',
      nextRetryDelay: 3000,
      category: 'BENIGN',
    });
  };
  return Object.fromEntries(
    Object.entries(activities).map(([name, run]) => [name, WINDING_UP.has(name as keyof Activities) ? run : decline]),
  );
}
