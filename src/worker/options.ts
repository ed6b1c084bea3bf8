// What a worker is made of, be it Unknot's own or a user's with the plugin.
import { readFileSync } from 'node:fs';
import { ApplicationFailure, WorkflowNotFoundError, type Client } from '@temporalio/client';
import type { InjectedSinks, NativeConnection, WorkerOptions } from '@temporalio/worker';
import { createActivities, type Activities } from '../../activities';
import { noticeSignal } from '../../workflows/messages';
import type { DecisionSinks } from '../../workflows/sinks';
import { causeOf } from '../core/errors';
import { KEY_REQUIRED, UNENCRYPTED } from '../core/json';
import { hostsIn } from '../core/sandbox/hosts';
import { liveSummary } from '../feed/live-summary';
import type { Host } from '../host/host';
import { LogStore } from '../store/event-log';
import type { Keys } from '../system/encryption';
import { packageFile } from '../system/package-files';
import { clientInterceptors } from '../temporal/client-interceptors';
import type { PayloadSettings } from '../temporal/data-converter';
import { missionEnvironment, type EnvironmentSettings } from './mission-environment';

/** Most activities only watch a runner, so there may be many. Missions limit the real work. */
export const MAX_ACTIVITIES = 4000;
export const HEARTBEAT_THROTTLE = 3000;

/** What it takes to bring a cancelled mission to its end, or to correct one before any more of it runs. */
const WINDING_UP = new Set<keyof Activities>([
  'prepareMission',
  'stopRuns',
  'closeWorktree',
  'clearAwayTask',
  'closeMission',
  'scanMission',
  'scanProject',
  'startLocks',
  'findLockUsers',
  'surveyMissions',
  'awaitWorkflow',
  'awaitMission',
  'lookAtMission',
  'findClosed',
  'lookAtOwnCode',
  'terminateOwnWorkflow',
  'awaitOrphanedCode',
  'whichHost',
  'deliver',
]);

/** Only a replay listens to them. */
export const SINKS: InjectedSinks<DecisionSinks> = { decisions: { found: { fn() {} }, taken: { fn() {} } } };

export interface HostSettings extends EnvironmentSettings {
  log(line: string): void;
}

export function hostOf(
  link: PayloadSettings & {
    client: Client;
    taskQueue: string;
    isEmbedded: boolean;
    cluster: { address?: string; uiUrl?: string };
  },
  settings: HostSettings,
  keepsRunners: Host['keepsRunners'],
): Host {
  const { client, blobs, keys, taskQueue, isEmbedded } = link;
  const { folder, home, log } = settings;
  const environment = missionEnvironment(settings, isEmbedded);
  let logStore: LogStore | undefined;
  return {
    id: home.open(),
    home,
    folder,
    get env() {
      return environment();
    },
    blobs,
    cluster: {
      taskQueue,
      isEmbedded,
      isEncrypted: keys.isOn,
      hosts: link.cluster.address ? [link.cluster.address, ...hostsIn(link.cluster.uiUrl)] : undefined,
    },
    keepsRunners,
    notify: (attempt, notice) =>
      client.workflow
        .getHandle(attempt.workflowId)
        .signal(noticeSignal, notice)
        .catch((error) => (error instanceof WorkflowNotFoundError ? undefined : Promise.reject(error))),
    summarize: (missionId) => liveSummary(home, client, missionId),
    recordActivity({ missionId, taskId, agentName }, key, activity) {
      try {
        (logStore ??= new LogStore(home)).append(key, missionId, 'agent:activity', { taskId, agentName, ...activity });
      } catch (error) {
        log(`Could not record what "${taskId}" did: ${causeOf(error)}`);
      }
    },
  };
}

export function activitiesFor(host: Host, duty: 'wind-up' | 'work'): object {
  const activities = refusingPlainInput(createActivities(host));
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

/** Any workflow in the namespace can schedule an activity on this worker's queue. */
function refusingPlainInput(activities: Activities): object {
  const entries = Object.entries(activities) as [string, (input: unknown) => Promise<unknown>][];
  return Object.fromEntries(
    entries.map(([name, run]) => [
      name,
      (input: unknown) =>
        input === UNENCRYPTED ? Promise.reject(ApplicationFailure.nonRetryable(KEY_REQUIRED)) : run(input),
    ]),
  );
}

/** For the client that activities use. */
export function interceptorsOn(
  connection: NativeConnection,
  namespace: string,
  payloads: PayloadSettings,
): WorkerOptions['interceptors'] {
  return { client: clientInterceptors(connection, namespace, payloads) };
}

/** The workflows as the build bundled them. See workflows/failures/bundled.ts. */
export function workflowBundle({ keys }: PayloadSettings): WorkerOptions['workflowBundle'] {
  const codePath = packageFile('dist', 'workflow-bundle.js');
  if (!keys.isOn) return { codePath };
  return { code: withKeySettings(readFileSync(codePath, 'utf8'), keys) };
}

/** What workflows must know of the keys, as a line of code. See also workflows/required-key.ts. */
export const keySettings = ({ isOn, areRequired }: Keys): string =>
  `${isOn ? 'globalThis.unknotEncodesFailures = true; ' : ''}${areRequired ? 'globalThis.unknotRequiresKey = true; ' : ''}`;

/** The SDK reads its version from a bundle's first line, and the source map counts lines. */
export const withKeySettings = (bundle: string, keys: Keys): string => bundle.replace('\n', `\n${keySettings(keys)}`);
