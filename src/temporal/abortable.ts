import { setMaxListeners } from 'node:events';
import type { Client } from '@temporalio/client';

/** As `client.withAbortSignal`, which leaves a listener on its signal for every call made. Here they go with the work. */
export async function abortable<T>(client: Client, signal: AbortSignal, work: () => Promise<T>): Promise<T> {
  signal.throwIfAborted();
  const own = new AbortController();
  const abort = (): void => own.abort(signal.reason);
  setMaxListeners(0, own.signal);
  signal.addEventListener('abort', abort);
  try {
    return await client.withAbortSignal(own.signal, work);
  } finally {
    signal.removeEventListener('abort', abort);
  }
}
