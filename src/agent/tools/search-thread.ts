// The program of the thread in which `glob` and `grep` run. It posts one message, the result's text.
import { readFileSync, realpathSync, statSync } from 'node:fs';
import { relative } from 'node:path';
import { parentPort, workerData } from 'node:worker_threads';
import { globSync } from 'tinyglobby';
import { head } from '../../core/text';
import { redact } from '../../system/secrets';
import { admits, type Fence } from './fence';
import { isBinary, MAX_FILE_BYTES } from './file-content';

const LINE_LIMIT = 500;

export interface Search {
  start: string;
  isFolder: boolean;
  files: string;
  /** Without this, the files' names are the result. */
  lines?: { pattern: string; flags: string };
  fence: Fence;
  secrets: string[];
  /** Characters that the result may fill. */
  room: number;
}

parentPort!.postMessage(collect(workerData));

function collect(search: Search): string {
  let text = '';
  for (const match of matches(search)) {
    if (text.length + match.length > search.room) return `${text}[There are more matches. Narrow the search.]`;
    text += `${match}\n`;
  }
  return text.trimEnd() || 'Nothing matches.';
}

function* matches(search: Search): Generator<string> {
  const { lines, fence, secrets } = search;
  const expression = lines && new RegExp(lines.pattern, lines.flags);
  for (const path of candidates(search)) {
    // The fixed part of a pattern can lead through a link.
    if (!orElse(false, () => admits(fence, realpathSync.native(path)))) continue;
    const name = relative(fence.cwd, path);
    if (!expression) {
      yield name;
      continue;
    }
    const text = redact(
      orElse('', () => textOf(path)),
      secrets,
    );
    for (const [index, line] of text
      ? text
          .replace(/\r?\n$/, '')
          .split(/\r?\n/)
          .entries()
      : []) {
      if (expression.test(line)) yield `${name}:${index + 1}:${head(line, LINE_LIMIT)}`;
    }
  }
}

function candidates({ start, isFolder, files }: Search): string[] {
  if (!isFolder) return [start];
  const skipped = ['.git', 'node_modules', '.unknot'].filter((name) => !files.split('/').includes(name));
  return globSync(files, {
    cwd: start,
    absolute: true,
    dot: true,
    expandDirectories: false,
    followSymbolicLinks: false,
    ignore: skipped.map((name) => `**/${name}/**`),
  }).sort();
}

function textOf(path: string): string {
  const info = statSync(path);
  if (!info.isFile() || info.size > MAX_FILE_BYTES) return '';
  const bytes = readFileSync(path);
  return isBinary(bytes) ? '' : bytes.toString();
}

/** A file that has gone, or may not be read, does not spoil the search. */
function orElse<T>(fallback: T, read: () => T): T {
  try {
    return read();
  } catch {
    return fallback;
  }
}
