// How workflows call activities: on any worker, or on the host that has a task's runners and files.
import {
  ActivityFailure,
  proxyActivities,
  proxyLocalActivities,
  TimeoutFailure,
  type ActivityOptions,
} from '@temporalio/workflow';
import type { Activities } from '../activities';
import type { LocalActivities } from '../activities/local';
import { hostQueue } from '../src/core/ids';
import { HEARTBEAT_TIMEOUT } from '../src/core/plan/limits';
import { summaryText } from '../src/core/text';
import type { Settings } from '../src/core/plan/schema';

export type Timeouts = Pick<Settings, 'heartbeatTimeout' | 'hostTimeout'>;

/** For where no mission's settings are known. */
export const DEFAULT_TIMEOUTS: Timeouts = { heartbeatTimeout: HEARTBEAT_TIMEOUT, hostTimeout: 60_000 };

/** The host took no work for `hostTimeout`, while `successor` did. */
export class HostLost extends Error {
  constructor(readonly successor: string) {
    super('the host that had the task is gone');
  }
}

/**
 * Work keeps its own deadline, which stands still while no worker runs, so only the heartbeat bounds an activity.
 * Retries are unlimited because each restart of a worker costs one; the worker ends those that keep throwing.
 */
export function anywhere(timeouts: Timeouts, summary: string, options?: ActivityOptions): Activities {
  return proxyActivities<Activities>({
    summary: summaryText(summary),
    startToCloseTimeout: '365d',
    heartbeatTimeout: timeouts.heartbeatTimeout,
    retry: { initialInterval: 250, maximumInterval: 10_000 },
    // Processes are stopped by `stopRuns`, which is quicker than a cancellation that rides on a heartbeat.
    cancellationType: 'TRY_CANCEL',
    ...options,
  });
}

/** For an activity that watches a command, which may run for hours. */
export function whileCommandRuns(settings: Pick<Settings, 'heartbeatTimeout' | 'commandHeartbeatTimeout'>): {
  heartbeatTimeout: number;
} {
  return { heartbeatTimeout: settings.commandHeartbeatTimeout ?? settings.heartbeatTimeout };
}

/** In the process that runs the workflow, with one try. */
export function inThisWorker(summary: string): LocalActivities {
  return proxyLocalActivities<LocalActivities>({ summary, startToCloseTimeout: '5s', retry: { maximumAttempts: 1 } });
}

/** Throws `HostLost`. A host is not lost merely because every worker was down: another must be seen to be up first. */
export async function onHost<T>(
  hostId: string,
  timeouts: Timeouts,
  summary: string,
  call: (activities: Activities) => Promise<T>,
  more?: ActivityOptions,
): Promise<T> {
  const options = {
    ...more,
    taskQueue: hostQueue(hostId),
    scheduleToStartTimeout: Math.ceil(timeouts.hostTimeout / 2),
  };
  for (let other = hostId; ;) {
    try {
      return await call(anywhere(timeouts, summary, options));
    } catch (error) {
      if (!foundNoWorker(error)) throw error;
    }
    const wasUp = other !== hostId;
    other = await anywhere(timeouts, 'Find a host that is up').whichHost();
    if (wasUp && other !== hostId) throw new HostLost(other);
  }
}

function foundNoWorker(error: unknown): boolean {
  return (
    error instanceof ActivityFailure &&
    error.cause instanceof TimeoutFailure &&
    error.cause.timeoutType === 'SCHEDULE_TO_START'
  );
}
