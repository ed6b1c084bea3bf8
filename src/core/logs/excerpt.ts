// The part of a log that says why a command failed.
import { head, tail } from '../text';
import { readLine, TROUBLE, type Reading } from './lines';

export const EXCERPT_LENGTH = 2800;
/** A log this short is read at a glance, so it stays whole and in order. */
const SHORT_LOG = 400;
const MAX_LINE = 300;
/** So many lines in a row that differ only in their numbers count as repeats. */
const LEAST_RUN = 4;
const GAP = '…';
const EARLIER = '[before the first error]';

// eslint-disable-next-line no-control-regex
const ESCAPES = /\x1b(\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b\n]{0,2000}(\x07|\x1b\\)|\([A-Z0-9]|[0-~])|[^\P{Cc}\t\n\r]/gu;
const TIMESTAMP = /^\d{4}-\d\d-\d\dT[\d:.]+Z /;

export interface LogLine {
  text: string;
  reading?: Reading;
}

/** The lines as a terminal would leave them, without colour codes, blank lines and runs of repeats. */
export function linesOf(log: string): LogLine[] {
  const runs: { shape: string; texts: string[] }[] = [];
  for (const raw of log.replace(ESCAPES, '').split('\n')) {
    const shown = raw.split('\r').findLast((part) => part.trim()) ?? '';
    const text = clip(shown.replace(TIMESTAMP, '').trimEnd());
    if (!text) continue;
    const [shape, run] = [shapeOf(text), runs.at(-1)];
    if (run?.shape === shape) run.texts.push(text);
    else runs.push({ shape, texts: [text] });
  }
  const lines = runs.flatMap(({ texts }) => {
    if (texts.length < LEAST_RUN) return [...new Set(texts)];
    return [...new Set([texts[0]!, `[${texts.length - 2} more like it]`, texts.at(-1)!])];
  });
  const readings = lines.map(readLine);
  return lines.map((text, index) => {
    // A compiler gives the place of a warning as it gives that of an error, on the line after.
    const isPlace = /^\s*--> /.test(text) && readings[index - 1]?.kind !== 'error';
    return { text, reading: isPlace ? undefined : readings[index] };
  });
}

export function hasError(log: string): boolean {
  return linesOf(log).some(isError);
}

export function isError({ reading }: LogLine): boolean {
  return reading?.kind === 'error';
}

/**
 * At most `max` characters. They open with the first real error, wherever that stands, and go on with the other errors
 * and the end of the log. A log with no error in it gives its end.
 */
export function excerptOf(log: string, max = EXCERPT_LENGTH): string {
  const lines = linesOf(log);
  const size = lines.reduce((sum, { text }) => sum + text.length + 1, 0);
  if (size <= Math.min(SHORT_LOG, max)) return lines.map(({ text }) => text).join('\n');

  const all = [...lines.keys()];
  const first = lines.findIndex(isError);
  const choice = new Choice(lines, max);
  if (first < 0) return choice.take(all.toReversed(), 1).text(0);

  const errors = distinct(
    all.filter((index) => isError(lines[index]!)),
    lines,
  );
  // The rules see only the excerpt, so it has a line for each sign that they go by.
  const signs = new Map(all.map((index) => [signOf(lines[index]!), index]));
  signs.delete(undefined);
  const after = (index: number, count: number): number[] => all.slice(index + 1, index + 1 + count);
  return choice
    .take([first, ...signs.values()], 1)
    .take(after(first, 14), 0.3)
    .take(all.slice(first).slice(-8).reverse(), 0.2)
    .take(errors.slice(-4).reverse(), 0.2)
    .take(all.slice(Math.max(0, first - 3), first).reverse(), 0.1)
    .take(
      errors.flatMap((index) => [index, ...after(index, errors.length > 8 ? 0 : 3)]),
      1,
    )
    .take(all.slice(first).slice(-30).reverse(), 0.3)
    .take(all.slice(Math.max(0, first - 10), first).reverse(), 0.2)
    .text(first);
}

/** The end of a command's output, in at most `max` characters, unless its failure's message quotes that already. */
export function endNotIn(message: string, output: string, max: number): string {
  const lines = linesOf(output);
  if (lines.length === 0 || message.includes(lines.at(-1)!.text)) return '';
  return new Choice(lines, max).take([...lines.keys()].reverse(), 1).text(0);
}

function signOf({ reading }: LogLine): string | undefined {
  if (reading?.kind === 'warning') return reading.passing && 'a warning';
  return reading?.inWork ? 'the work' : reading?.passing?.name;
}

function distinct(indexes: number[], lines: LogLine[]): number[] {
  const seen = new Set<string>();
  return indexes.filter((index) => seen.size < seen.add(shapeOf(lines[index]!.text)).size);
}

function shapeOf(text: string): string {
  return text.replace(/\b[\da-f]{7,}\b|\d+/g, '0');
}

/** A long line keeps the part that tells of trouble. */
function clip(text: string): string {
  if (text.length <= MAX_LINE) return text;
  const at = text.search(TROUBLE);
  const rest = at > MAX_LINE / 3 ? `${head(text, 41)}${text.slice(at - 40)}` : text;
  // Where a message wraps the one that caused it, the cause comes last.
  return rest.length <= MAX_LINE ? rest : `${head(rest, MAX_LINE - 120)}${tail(rest, 121).slice(1)}`;
}

/** The lines chosen so far, within a number of characters. */
class Choice {
  private readonly chosen = new Set<number>();
  private readonly texts = new Set<string>();
  private room: number;

  constructor(
    private readonly lines: LogLine[],
    private readonly max: number,
  ) {
    this.room = max - EARLIER.length - 1;
  }

  /** Takes the lines in turn until `share` of the whole is spent. A line that is there already is not repeated. */
  take(indexes: number[], share: number): this {
    const floor = Math.max(0, this.room - share * this.max);
    for (const index of indexes) {
      const { text } = this.lines[index]!;
      if (this.texts.has(text)) continue;
      const cost = text.length + GAP.length + 2;
      if (this.room - cost < floor) break;
      this.room -= cost;
      this.chosen.add(index);
      this.texts.add(text);
    }
    return this;
  }

  /** In the order of the log from `start`, and then what came before that. */
  text(start: number): string {
    const indexes = [...this.chosen].sort((a, b) => a - b);
    const write = (part: number[]): string[] =>
      part.flatMap((index, place) => [...(index > part[place - 1]! + 1 ? [GAP] : []), this.lines[index]!.text]);
    const earlier = write(indexes.filter((index) => index < start));
    const rest = write(indexes.filter((index) => index >= start));
    return [...rest, ...(earlier.length > 0 ? [EARLIER, ...earlier] : [])].join('\n');
  }
}
