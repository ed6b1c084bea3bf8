import { statfsSync } from 'node:fs';

/** SQLite writes many pages at once, so a database is out of room before the last block is taken. */
const LEAST_ROOM = 1024 * 1024;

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
