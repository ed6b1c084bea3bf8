// The files of a checkout as a git tree object, and the difference between two of those.
import { randomUUID } from 'node:crypto';
import { copyFile, rm, stat, utimes } from 'node:fs/promises';
import { posix } from 'node:path';
import { isWithin } from '../core/paths';
import type { Git } from './git';

export const MAX_FILES = 500;
export const MAX_DIFF = 1_000_000;

/** Relative to the task's folder, at most 500 of each. A deleted file counts as edited. */
export interface ChangedFiles {
  created: string[];
  edited: string[];
}

interface Capture {
  /** The checkout's index, which is only read. */
  index: string;
  /** Temporary files are named after this path. */
  scratch: string;
  /** Left out, even where they were staged. */
  without?: string[];
  /** Given the files and their index, may change that index and return another tree. `stage` adds the files again. */
  amend?(content: string, git: Git, stage: () => Promise<string>): Promise<string>;
}

/** Stores every tracked and untracked file under git's folder that is not ignored, and returns the tree's id. */
export async function captureContent(checkout: Git, { index, scratch, without = [], amend }: Capture): Promise<string> {
  const copy = `${scratch}.${randomUUID()}`;
  const git = checkout.with({ GIT_INDEX_FILE: copy });
  const stage = async (): Promise<string> => {
    const untracked = await openNestedRepositories(git, without);
    // Git refuses to exclude a path that it ignores anyway.
    const skipped = without.filter((path) => untracked.some((each) => isWithin(path, each)));
    const exclusions = skipped.map((path) => `:(exclude,literal)${path}`);
    await git.with({ GIT_LITERAL_PATHSPECS: '0' }).run(['add', '--all', '--', '.', ...exclusions]);
    if (without.length > 0) await git.run(['rm', '-rfq', '--cached', '--ignore-unmatch', '--', ...without]);
    return git.run(['write-tree']);
  };
  try {
    await copyIndex(index, copy);
    const content = await stage();
    return amend ? await amend(content, git, stage) : content;
  } finally {
    await rm(copy, { force: true });
  }
}

/** `prefix` is the task's folder within the repository. */
export async function filesBetween(git: Git, from: string, to: string, prefix: string): Promise<ChangedFiles> {
  const records = await git.list(['diff-tree', '-r', '-z', '--name-status', from, to, '--', '.']);
  const files: ChangedFiles = { created: [], edited: [] };
  for (let at = 0; at < records.length; at += 2) {
    const list = records[at] === 'A' ? files.created : files.edited;
    if (list.length < MAX_FILES) list.push(fromFolder(prefix, records[at + 1]!));
  }
  return files;
}

/** A patch, cut off at `MAX_DIFF` bytes. */
export function diffBetween(git: Git, from: string, to: string): Promise<string> {
  return git.run(['diff-tree', '-r', '-p', '--find-renames', from, to, '--', '.'], { limit: MAX_DIFF });
}

export function fromFolder(prefix: string, path: string): string {
  return posix.relative(`/${prefix}`, `/${path}`);
}

async function copyIndex(index: string, copy: string): Promise<void> {
  const found = await stat(index).catch(() => undefined);
  if (!found) return;
  await copyFile(index, copy);
  // Git trusts size and time only for files older than the index, so the copy must not look newer than the original.
  const earlier = new Date(found.mtimeMs - 1000);
  await utimes(copy, earlier, earlier);
}

/**
 * Git would record a repository that the task made as a bare pointer, and lose its files. It does look into a folder
 * in which the index has an entry, so each gets one, which `git add` then drops because there is no such file.
 * Returns the untracked files.
 */
async function openNestedRepositories(git: Git, without: string[]): Promise<string[]> {
  const opened = new Set<string>();
  for (;;) {
    const untracked = await git.list(['ls-files', '-z', '--others', '--exclude-standard', '--full-name']);
    const nested = untracked.filter(
      (path) => path.endsWith('/') && !opened.has(path) && !without.some((each) => isWithin(each, path)),
    );
    if (nested.length === 0) return untracked;
    const empty = await git.run(['hash-object', '-w', '--stdin']);
    const input = nested.map((folder) => `100644 ${empty}\t${folder}.unknot-placeholder\0`).join('');
    await git.run(['update-index', '-z', '--index-info'], { input });
    for (const folder of nested) opened.add(folder);
  }
}
