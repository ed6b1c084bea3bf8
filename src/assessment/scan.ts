// Finds changes in a folder that git does not cover.
import { lstat, readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { MAX_DIFF, MAX_FILES, type ChangedFiles } from '../worktree/content';

const MAX_ENTRIES = 20_000;
const MAX_FILE_TEXT = 128 * 1024;
const MAX_ALL_TEXT = 8 * 1024 * 1024;
const SKIPPED = new Set(['.git', '.unknot', 'node_modules']);
const CONTEXT_LINES = 3;

interface Entry {
  path: string;
  size: number;
  changedAt: number;
  text?: string;
}

export interface Scan {
  entries: Entry[];
  /** False if the folder has more entries than were looked at. */
  complete: boolean;
}

/** Keeps the text of small files, as far as there is room, so that edits can be shown later. */
export async function scanFolder(cwd: string, stateFolder: string): Promise<Scan> {
  const scan = await walk(cwd, stateFolder);
  let room = MAX_ALL_TEXT;
  for (const entry of scan.entries) {
    if (entry.size <= room) entry.text = await textOf(cwd, entry);
    room -= entry.text?.length ?? 0;
  }
  return scan;
}

export async function changesSince(
  before: Scan,
  cwd: string,
  stateFolder: string,
): Promise<{ files: ChangedFiles; diff: string }> {
  const now = await walk(cwd, stateFolder);
  const earlier = new Map(before.entries.map((entry) => [entry.path, entry]));
  const files: ChangedFiles = { created: [], edited: [] };
  let diff =
    before.complete && now.complete ? '' : `Only the first ${MAX_ENTRIES} entries of the folder were compared.\n`;
  const record = (list: string[], path: string, patch: string): void => {
    if (list.length < MAX_FILES) list.push(path);
    if (diff.length < MAX_DIFF) diff += patch;
  };

  for (const entry of now.entries) {
    const old = earlier.get(entry.path);
    earlier.delete(entry.path);
    if (old?.size === entry.size && old.changedAt === entry.changedAt) continue;
    const text = await textOf(cwd, entry);
    if (text !== undefined && text === old?.text) continue;
    record(old ? files.edited : files.created, entry.path, patchOf(entry.path, old ? old.text : '', text));
  }
  for (const { path, text } of earlier.values()) {
    const gone = now.complete || !(await lstat(join(cwd, path)).catch(() => undefined));
    if (gone) record(files.edited, path, `Deleted: ${path}\n${text ? patchOf(path, text, '') : ''}`);
  }
  return { files, diff };
}

/** Breadth first, so that the bound cuts off the deepest files. Links are not followed. */
async function walk(cwd: string, stateFolder: string): Promise<Scan> {
  const entries: Entry[] = [];
  const folders = [''];
  for (const folder of folders) {
    for (const name of await readdir(join(cwd, folder)).catch(() => [])) {
      const path = join(folder, name);
      if (SKIPPED.has(name) || join(cwd, path) === stateFolder) continue;
      if (entries.length + folders.length > MAX_ENTRIES) return { entries, complete: false };
      const found = await lstat(join(cwd, path)).catch(() => undefined);
      if (found?.isDirectory()) folders.push(path);
      else if (found?.isFile()) entries.push({ path, size: found.size, changedAt: found.ctimeMs });
    }
  }
  return { entries, complete: true };
}

async function textOf(cwd: string, { path, size }: Entry): Promise<string | undefined> {
  const bytes = size <= MAX_FILE_TEXT ? await readFile(join(cwd, path)).catch(() => undefined) : undefined;
  return bytes && !bytes.includes(0) ? bytes.toString() : undefined;
}

/** One hunk, from the first line that differs to the last. */
export function patchOf(path: string, before: string | undefined, after: string | undefined): string {
  const header = `--- a/${path}\n+++ b/${path}\n`;
  if (after === undefined) return `${header}The file is binary or large, and is not shown.\n`;
  const [from, to] = [before ?? '', after].map((text) => (text ? text.replace(/\n$/, '').split('\n') : [])) as [
    string[],
    string[],
  ];
  const shortest = Math.min(from.length, to.length);
  let start = 0;
  let end = 0;
  while (start < shortest && from[start] === to[start]) start++;
  while (end < shortest - start && from.at(-1 - end) === to.at(-1 - end)) end++;
  const lines = [
    before === undefined ? '@@ the earlier text is not known; this is the whole file @@' : `@@ line ${start + 1} @@`,
    ...to.slice(Math.max(0, start - CONTEXT_LINES), start).map((line) => ` ${line}`),
    ...from.slice(start, from.length - end).map((line) => `-${line}`),
    ...to.slice(start, to.length - end).map((line) => `+${line}`),
    ...to.slice(to.length - end, to.length - end + CONTEXT_LINES).map((line) => ` ${line}`),
  ];
  return `${header}${lines.join('\n')}\n`;
}
