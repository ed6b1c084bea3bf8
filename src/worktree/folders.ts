// Copying and removing large folders. The system's programs do it several times as fast as Node, and off its threads.
import { execFile } from 'node:child_process';
import type { Dirent } from 'node:fs';
import { lstat, mkdir, readdir, readFile, readlink, realpath, rm, symlink, writeFile } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { basename, dirname, isAbsolute, join, relative, resolve } from 'node:path';
import { promisify } from 'node:util';
import { InputError } from '../core/errors';
import { tail } from '../core/text';
import { isWithin } from '../core/paths';

/** Clones files where the file system can. Never a hard link, through which a write would reach the original. */
const COPY = [
  '-RPp',
  ...(process.platform === 'darwin' ? ['-c'] : process.platform === 'linux' ? ['--reflink=auto'] : []),
];
const COPIERS = Math.min(8, availableParallelism());
const BATCH = 16;
/** Files into which installers write the place of the installation: launchers, and Python's editable installs. */
const NAMES_ITS_PLACE = /\/\.?bin\/[^/]+$|\.(pth|egg-link)$|\/__editable__[^/]*\.py$/;
const MAX_REWRITTEN_BYTES = 256 * 1024;

async function run(program: string, args: string[]): Promise<void> {
  await promisify(execFile)(program, args, { env: { PATH: `/usr/bin:/bin:${process.env.PATH}`, LC_ALL: 'C' } });
}

export async function removeFolder(path: string): Promise<void> {
  // Some tools make their folders read-only.
  await run('rm', ['-rf', '--', path]).catch(async () => {
    await run('chmod', ['-R', 'u+rwX', path]).catch(() => {});
    await rm(path, { recursive: true, force: true, maxRetries: 3 });
  });
}

/** The copy is exact. `target` must not exist. */
export async function copyFolder(source: string, target: string): Promise<void> {
  const info = await lstat(source);
  await mkdir(dirname(target), { recursive: true });
  if (!info.isDirectory()) return copy([source], target);
  await mkdir(target, { mode: info.mode | 0o700 });
  const waiting = (await readdir(source)).map((name) => join(source, name));
  const copier = async (): Promise<void> => {
    while (waiting.length > 0) await copy(waiting.splice(0, Math.max(BATCH, waiting.length >> 4)), target);
  };
  for (const ended of await Promise.allSettled(Array.from({ length: COPIERS }, copier))) {
    if (ended.status === 'rejected') throw ended.reason;
  }
}

/** A file that vanishes under the copy is worth another try. A full disk or a closed file is not. */
async function copy(sources: string[], target: string): Promise<void> {
  await run('cp', [...COPY, '--', ...sources, target]).catch((error: Error & { stderr?: string }) => {
    const message = `Cannot copy to ${target}: ${tail((error.stderr || error.message).trim(), 300)}`;
    throw /No such file/.test(message) ? new Error(message) : new InputError(message);
  });
}

/** Copies `path` from one top to another, so that what led into the first leads into the second. */
export async function copyApart(path: string, from: string, to: string): Promise<void> {
  const source = await realpath(join(from, path));
  const target = join(to, path);
  const [, entries] = await bothOf(copyFolder(source, target), entriesIn(source));
  const counterpart = (place: string): string => {
    if (isWithin(source, place)) return join(target, relative(source, place));
    return isWithin(from, place) ? join(to, relative(from, place)) : place;
  };
  for (const entry of entries) {
    const original = `${entry.parentPath}/${entry.name}`;
    if (entry.isSymbolicLink()) await relink(original, counterpart);
    else if (entry.isFile() && NAMES_ITS_PLACE.test(original)) await rewrite(counterpart(original), from, to);
  }
}

/** Unlike `Promise.all`, it leaves nothing running when it fails. */
async function bothOf<A, B>(first: Promise<A>, second: Promise<B>): Promise<[A, B]> {
  await Promise.allSettled([first, second]);
  return [await first, await second];
}

/** All that is under a folder, without following links. */
export async function entriesIn(folder: string): Promise<Dirent[]> {
  const entries: Dirent[] = [];
  for (let level = (await lstat(folder)).isDirectory() ? [folder] : []; level.length > 0;) {
    const found = (await Promise.all(level.map((each) => readdir(each, { withFileTypes: true })))).flat();
    for (const entry of found) entries.push(entry);
    level = found.filter((entry) => entry.isDirectory()).map((entry) => `${entry.parentPath}/${entry.name}`);
  }
  return entries;
}

async function relink(original: string, counterpart: (place: string) => string): Promise<void> {
  const link = counterpart(original);
  const text = await readlink(original);
  let place = resolve(dirname(original), text);
  // An absolute link may reach the checkout by another name for it.
  if (isAbsolute(text)) place = join(await realpath(dirname(place)).catch(() => dirname(place)), basename(place));
  if (resolve(dirname(link), text) === counterpart(place)) return;
  await rm(link);
  await symlink(counterpart(place), link);
}

async function rewrite(file: string, from: string, to: string): Promise<void> {
  const { size, mode } = await lstat(file);
  if (size > MAX_REWRITTEN_BYTES) return;
  const bytes = await readFile(file);
  if (!bytes.includes(from) || bytes.includes(0)) return;
  const raw = (text: string): string => Buffer.from(text).toString('latin1');
  await rm(file);
  await writeFile(
    file,
    replacePath(bytes.toString('latin1'), raw(from), () => raw(to)),
    { encoding: 'latin1', mode },
  );
}

/** Replaces the folder `from` wherever the text names it or a path in it. `to` is given what follows the folder. */
export function replacePath(text: string, from: string, to: (rest: string) => string): string {
  const literal = from.replace(/[.*+?^${}()|[\]\\]/g, '\\$&');
  const pattern = new RegExp(`(?<=^|[\\s:;,="'(!]|:/{2,3}|-[IL])${literal}(?=(/[^:;,"'\\s]*)|$|[\\s:;,"')])`, 'g');
  return text.replace(pattern, (_, rest = '') => to(rest));
}
