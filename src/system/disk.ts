import { existsSync, statfsSync } from 'node:fs';
import { dirname } from 'node:path';
import { pause } from './pause';

/** SQLite writes many pages at once, so a database is out of room before the last block is taken. */
const LEAST_ROOM = 256 * 1024;
const LOOK_EVERY = 1000;
/** Time for a task to clear up after itself, or for the mission to end by a failure of its own. */
const FULL_LOOKS = 10;

/** The topmost part of `path` that does not exist, if any. */
export function missingPartOf(path: string): string | undefined {
  return existsSync(path) ? undefined : (missingPartOf(dirname(path)) ?? path);
}

/** Says so if the disk that holds `folder` has no room left for this user. */
export function fullDiskAt(folder: string): string | undefined {
  try {
    const { bavail, bsize, blocks, files, ffree } = statfsSync(folder);
    // A file system that keeps no count gives a total of 0.
    const isFull = (blocks > 0 && bavail * bsize < LEAST_ROOM) || (files > 0 && ffree === 0);
    return isFull ? `The disk that holds ${folder} is full. Free some space.` : undefined;
  } catch {
    return undefined;
  }
}

/** Resolves with what `fullDiskAt` says once the disk has stayed full for a while, or with nothing on `signal`. */
export async function untilDiskStaysFull(folder: string, signal: AbortSignal): Promise<string | undefined> {
  for (let looks = 0; !signal.aborted; await pause(LOOK_EVERY, signal)) {
    const full = fullDiskAt(folder);
    looks = full ? looks + 1 : 0;
    if (looks === FULL_LOOKS) return full;
  }
  return undefined;
}
