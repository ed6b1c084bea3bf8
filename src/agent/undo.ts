// Taking one writer's change out of a file that others have written since.
import { diffArrays } from 'diff';
import { isBinary } from './tools/file-content';

/** Bounds the time of a comparison. Files that differ in more lines are not parted. */
const MAX_CHANGED_LINES = 2000;

/** Undefined stands for no file. */
export type Content = Buffer | undefined;

/** The lines `start` to `end` of a text are to become `lines`. */
interface Hunk {
  start: number;
  end: number;
  lines: string[];
}

/** What `now` would be without the change from `before` to `after`. Null if a later change is bound up with it. */
export function withoutChange(now: Content, before: Content, after: Buffer): Content | null {
  if (now?.equals(after)) return before;
  if (now && before ? now.equals(before) : now === before) return now;
  if (!now || [now, before, after].some((bytes) => bytes && isBinary(bytes))) return null;

  const lines = linesOf(after);
  const [undoing, later] = [hunksBetween(lines, linesOf(before)), hunksBetween(lines, linesOf(now))];
  if (!undoing || !later) return null;
  const missing = undoing.filter((hunk) => !later.some((other) => isSame(hunk, other)));
  if (missing.some((hunk) => later.some((other) => overlap(hunk, other)))) return null;

  const parts: string[] = [];
  let at = 0;
  for (const hunk of [...missing, ...later].sort((a, b) => a.start - b.start || a.end - b.end)) {
    parts.push(lines.slice(at, hunk.start).join(''), hunk.lines.join(''));
    at = hunk.end;
  }
  parts.push(lines.slice(at).join(''));
  // A last line with no newline would run into what was appended after it.
  const pieces = parts.filter(Boolean);
  if (pieces.slice(0, -1).some((piece) => !piece.endsWith('\n'))) return null;
  return Buffer.from(pieces.join(''), 'latin1');
}

/** Read as Latin-1, so that every byte stays as it is. */
function linesOf(bytes: Content): string[] {
  return bytes?.toString('latin1').match(/[^\n]*\n|[^\n]+/g) ?? [];
}

function hunksBetween(from: string[], to: string[]): Hunk[] | undefined {
  const changes = diffArrays(from, to, { maxEditLength: MAX_CHANGED_LINES });
  if (!changes) return undefined;
  const hunks: Hunk[] = [];
  let at = 0;
  for (const { added, removed, value } of changes) {
    if (added || removed) {
      if (hunks.at(-1)?.end !== at) hunks.push({ start: at, end: at, lines: [] });
      if (added) hunks.at(-1)!.lines.push(...value);
      else hunks.at(-1)!.end += value.length;
    }
    if (!added) at += value.length;
  }
  return hunks;
}

function isSame(a: Hunk, b: Hunk): boolean {
  return a.start === b.start && a.end === b.end && a.lines.join('') === b.lines.join('');
}

/** Unlike in git's merge, changes that merely touch can be parted: a line appended after the victim's is one. */
function overlap(a: Hunk, b: Hunk): boolean {
  return a.start < b.end && b.start < a.end;
}
