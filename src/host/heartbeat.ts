import { Context } from '@temporalio/activity';
import { HEARTBEAT_TIMEOUT } from '../core/plan/limits';

/** Their processes are stopped by `stopRuns`, so no cancellation waits for their next heartbeat. */
const WATCH_COMMANDS = ['runCommand', 'callTool'];

/** Tells Temporal that this worker is alive for as long as `work` takes. Cancellation arrives on the replies. */
export async function heartbeating<T>(work: () => Promise<T>): Promise<T> {
  const context = Context.current();
  const { heartbeatTimeoutMs: timeout, activityType } = context.info;
  if (!timeout) return work();
  const isRare = timeout > HEARTBEAT_TIMEOUT && WATCH_COMMANDS.includes(activityType);
  const timer = setInterval(() => context.heartbeat(), isRare ? timeout / 2 : Math.min(timeout / 4, 1000));
  try {
    return await work();
  } finally {
    clearInterval(timer);
  }
}
