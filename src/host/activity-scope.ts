import { Context, type Info } from '@temporalio/activity';
import { heartbeating } from './heartbeat';

/** What watching a run needs of its activity. */
export interface ActivityScope {
  /** Temporal's count of tries, from 1. */
  tries: number;
  scheduledAt: number;
  cancelled: AbortSignal;
  workerIsStopping(): boolean;
}

/** Heartbeats while `work` runs. Outside an activity, the work is a first try that nothing cancels. */
export function asActivity<T>(work: (scope: ActivityScope) => Promise<T>): Promise<T> {
  const context = currentContext();
  const cancelled = context?.cancellationSignal ?? new AbortController().signal;
  const scope: ActivityScope = {
    tries: context?.info.attempt ?? 1,
    scheduledAt: context?.info.scheduledTimestampMs || Date.now(),
    cancelled,
    // When the SDK itself cancels for a shutdown, it gives the reason but no details.
    workerIsStopping: () =>
      context?.cancellationDetails?.workerShutdown || cancelled.reason?.message === 'WORKER_SHUTDOWN',
  };
  return context ? heartbeating(() => work(scope)) : work(scope);
}

/** These three are for code that runs only inside an activity. */
export const cancellationSignal = (): AbortSignal => Context.current().cancellationSignal;
export const activityInfo = (): Info => Context.current().info;
export const warn = (message: string): void => Context.current().log.warn(message);

export function currentContext(): Context | undefined {
  try {
    return Context.current();
  } catch {
    return undefined;
  }
}
