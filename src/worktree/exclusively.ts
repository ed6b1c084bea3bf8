import { mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import pRetry from 'p-retry';
import { lock } from 'proper-lockfile';

const LOCK = { realpath: false, stale: 5000, onCompromised: () => {} };
const WAIT = { retries: 6000, minTimeout: 20, maxTimeout: 200, randomize: true };
const queues = new Map<string, Promise<unknown>>();

/**
 * Runs `work` while no other call on this machine does for the same path. The lock of a killed or frozen worker lapses,
 * so this spares work and retries, and what must never happen twice needs a compare-and-swap as well.
 */
export function exclusively<T>(path: string, work: () => Promise<T>): Promise<T> {
  const result = (queues.get(path) ?? Promise.resolve()).then(async () => {
    const take = (): ReturnType<typeof lock> => mkdir(dirname(path), { recursive: true }).then(() => lock(path, LOCK));
    const release = await pRetry(() => take().catch(abortIfLasting), WAIT);
    try {
      return await work();
    } finally {
      await release().catch(() => {});
    }
  });
  const turn = result.catch(() => {}).finally(() => queues.get(path) === turn && queues.delete(path));
  queues.set(path, turn);
  return result;
}

/** The lock may be taken, or its folder removed for being empty. Waiting does not mend a full disk. */
function abortIfLasting(error: NodeJS.ErrnoException): never {
  throw error.code === 'ELOCKED' || error.code === 'ENOENT' ? error : new pRetry.AbortError(error);
}
