import { existsSync } from 'node:fs';
import { open, realpath, stat } from 'node:fs/promises';
import { basename, resolve } from 'node:path';
import { resultOf, type CheckResult } from '../core/assessment';
import { quoteList } from '../core/text';
import { fileDenial, type FileBounds } from '../runner/sandbox/profile';

const MAX_READ = 16 * 1024 * 1024;

/** How files of a type begin, read as Latin-1. A type that is not here is known by its extension alone. */
const SIGNATURES: [type: RegExp, start: RegExp][] = [
  [/^application\/pdf$/, /%PDF-/],
  [/^image\/png$/, /^\x89PNG/],
  [/^image\/jpeg$/, /^\xff\xd8\xff/],
  [/^image\/gif$/, /^GIF8/],
  [/^image\/webp$|^audio\/(x-)?wave?$/, /^RIFF/],
  [/^image\/svg/, /^\W*</],
  [/^audio\/mpeg$/, /^(ID3|\xff)/],
  [/^(audio|video)\/ogg$/, /^OggS/],
  [/^(audio|video|application)\/mp4$/, /^.{4}ftyp/s],
  [/^video\/webm$/, /^.E\xdf\xa3/s],
  [/^application\/zip$|openxmlformats|opendocument/, /^PK/],
];

export interface FoundFile {
  size: number;
  /** By its extension. */
  mimeType?: string;
  /** False if it does not begin as files of that type do. */
  genuine: boolean;
  /** Its first 16 MB, unless it is binary. */
  text?: string;
}

export function checkFiles(cwd: string, paths: string[]): CheckResult {
  const missing = missingAmong(cwd, paths);
  const message = missing.length > 0 ? `Missing: ${quoteList(missing, 20)}.` : 'All of them exist.';
  return resultOf({ type: 'file_exists', paths, confidence: 'firm' }, missing.length === 0, message);
}

export function missingAmong(cwd: string, paths: string[]): string[] {
  return paths.filter((path) => !existsSync(resolve(cwd, path)));
}

/** Changed files that could stand in for a missing path. One that is expected in its own right cannot. */
export function standIns(cwd: string, paths: string[], changed: string[]): string[] {
  const expected = new Set(paths.map((path) => resolve(cwd, path)));
  return changed.filter((path) => existsSync(resolve(cwd, path)) && !expected.has(resolve(cwd, path)));
}

/** For each missing path, the one candidate with its name. */
export function namesakes(missing: string[], candidates: string[]): string[] | undefined {
  const found = missing.map((path) => candidates.filter((candidate) => basename(candidate) === basename(path)));
  const clear = found.every((files) => files.length === 1) && new Set(found.flat()).size === missing.length;
  return clear ? found.flat() : undefined;
}

/** Undefined unless it is a regular file that can be read, also by a task in that sandbox, which may have made it a link. */
export async function inspectFile(path: string, sandbox?: FileBounds): Promise<FoundFile | undefined> {
  if (sandbox && fileDenial(sandbox, 'read', await realpath(path).catch(() => path))) return undefined;
  const found = await stat(path).catch(() => undefined);
  const file = found?.isFile() ? await open(path).catch(() => undefined) : undefined;
  if (!found || !file) return undefined;
  try {
    const { buffer } = await file.read(Buffer.alloc(Math.min(found.size, MAX_READ)));
    const { lookup } = await import('mime-types');
    // The registry gives `.ts` to a video format, and `.mp4` to no medium at all.
    const mimeType = /\.[cm]?tsx?$/.test(path)
      ? 'text/typescript'
      : /\.mp4$/i.test(path)
        ? 'video/mp4'
        : lookup(path) || undefined;
    const signature = SIGNATURES.find(([type]) => type.test(mimeType ?? ''))?.[1];
    const genuine = signature?.test(buffer.toString('latin1', 0, 1024)) ?? true;
    return { size: found.size, mimeType, genuine, text: buffer.includes(0) ? undefined : buffer.toString() };
  } finally {
    await file.close();
  }
}
