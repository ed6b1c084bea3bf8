// The state folder's record of where closed worktrees' work went. It outlasts the workflows that would report it.
import { existsSync } from 'node:fs';
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { writeAtomically } from '../system/atomic-file';
import type { WorktreeList } from './place';

export interface KeptBranch {
  branch: string;
  repository?: string;
  holds: string;
}

export interface Closed {
  /** Holds the files that did not merge. */
  branch?: string;
  /** Work in other repositories, and commits that the task set aside. */
  others?: KeptBranch[];
  /** Ignored paths that the task wrote, which are gone now. */
  ignored?: string[];
  /** Why the branches are on this host only, although there is a remote. */
  unpushed?: string;
  /** Set if the work could not be kept, and the worktree is still there. */
  left?: { path: string; reason: string };
}

const folderOf = (list: WorktreeList): string => join(list.place, 'kept-v1');

export async function recordKept(list: WorktreeList, name: string, kept: Closed & { taskId: string }): Promise<void> {
  if (kept.branch || kept.others || kept.ignored)
    await writeAtomically(join(folderOf(list), `${name}.json`), JSON.stringify(kept));
}

export async function recallKept(list: WorktreeList, name: string): Promise<Closed> {
  const path = join(folderOf(list), `${name}.json`);
  const { taskId, ...closed } = existsSync(path) ? JSON.parse(await readFile(path, 'utf8')) : { taskId: '' };
  return closed;
}

export async function allKept(list: WorktreeList): Promise<(Closed & { taskId: string })[]> {
  const folder = folderOf(list);
  const names = (existsSync(folder) ? await readdir(folder) : []).filter((name) => name.endsWith('.json'));
  return Promise.all(names.map(async (name) => JSON.parse(await readFile(join(folder, name), 'utf8'))));
}
