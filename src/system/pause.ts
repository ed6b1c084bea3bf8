import { setTimeout as sleep } from 'node:timers/promises';

/** Ends early, and quietly, if `signal` is aborted. */
export function pause(ms: number, signal: AbortSignal): Promise<void> {
  return sleep(ms, undefined, { signal }).catch(() => {});
}
