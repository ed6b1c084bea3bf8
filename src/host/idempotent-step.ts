import { randomUUID } from 'node:crypto';
import { link, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { writeAtomically } from '../system/atomic-file';
import { safeName } from '../system/home';
import type { Host } from './host';
import { throwIfFenced } from './fencing';

const running = new Map<string, Promise<unknown>>();

/**
 * Stores the JSON result of `work` before it is reported, so that an activity retried after a crash gets the result
 * and does not repeat the work. `key` must name the step within the mission, over all of its runs. A rejection is not
 * stored, nor is a result that `keep` turns down.
 */
export async function once<T>(
  host: Host,
  missionId: string,
  key: string,
  work: () => Promise<T>,
  keep: (result: T) => boolean = () => true,
): Promise<T> {
  const path = join(host.home.scratch(missionId), 'steps-v1', `${safeName(key)}.json`);
  const step = async (): Promise<T> => {
    const stored = await load<T>(path);
    if (stored) return stored.result;
    throwIfFenced(host, missionId);
    const result = await work();
    return keep(result) ? store(path, result) : result;
  };
  // A retry can reach the worker on which the first try is still running.
  const mine = (running.get(path) ?? Promise.resolve()).then(step, step);
  running.set(path, mine);
  try {
    return await mine;
  } finally {
    if (running.get(path) === mine) running.delete(path);
  }
}

async function load<T>(path: string): Promise<{ result: T } | undefined> {
  try {
    return JSON.parse(await readFile(path, 'utf8'));
  } catch (error) {
    if (error instanceof SyntaxError) await rm(path, { force: true });
    else if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    return undefined;
  }
}

/** A link fails if the name is taken, so two workers that did the same step report the same result. */
async function store<T>(path: string, result: T): Promise<T> {
  const draft = `${path}.${randomUUID()}`;
  await writeAtomically(draft, JSON.stringify({ result }));
  try {
    await link(draft, path);
    return result;
  } catch (error) {
    const first = await load<T>(path);
    if (!first) throw error;
    return first.result;
  } finally {
    await rm(draft, { force: true });
  }
}
