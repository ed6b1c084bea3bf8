import { mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import { lock } from 'proper-lockfile';

const queues = new Map<string, Promise<unknown>>();

/**
 * Runs `work` while no other call on this machine does for the same path. The lock of a killed or frozen worker lapses,
 * so this spares work and retries, and what must never happen twice needs a compare-and-swap as well.
 */
export function exclusively<T>(path: string, work: () => Promise<T>): Promise<T> {
  const result = (queues.get(path) ?? Promise.resolve()).then(async () => {
    await mkdir(dirname(path), { recursive: true });
    const release = await lock(path, {
      realpath: false,
      stale: 5000,
      retries: { retries: 6000, minTimeout: 20, maxTimeout: 200, randomize: true },
      onCompromised: () => {},
    });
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
