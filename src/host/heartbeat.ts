import { Context } from '@temporalio/activity';

/** Tells Temporal that this worker is alive for as long as `work` takes. Cancellation arrives on the replies. */
export async function heartbeating<T>(work: () => Promise<T>): Promise<T> {
  const context = Context.current();
  const interval = Math.min((context.info.heartbeatTimeoutMs || 10_000) / 4, 1000);
  const timer = setInterval(() => context.heartbeat(), interval);
  try {
    return await work();
  } finally {
    clearInterval(timer);
  }
}
