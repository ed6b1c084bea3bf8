// An export is one JSON document. It is written with a record on each line, so that it can be read as a stream.
import { randomUUID } from 'node:crypto';
import { createReadStream, createWriteStream } from 'node:fs';
import { open, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { constants, createGunzip, createGzip } from 'node:zlib';
import { z } from 'zod';
import type { Journal } from '../core/mission/records';
import { causeOf, InputError } from '../core/errors';
import { oneLine } from '../core/text';

const KIND = 'unknot-export';
const VERSION = 1;
const OPENING = ',"records":[';
const CLOSING = ']}';
/** For a file that is not laid out in lines, and so is read whole. Temporal ends a history at 50 MB. */
const MAX_WHOLE = 256 * 2 ** 20;

const headerSchema = z.object({
  missionId: z.string(),
  /** Tells apart missions that reuse an id. */
  firstRunId: z.string(),
  writtenBy: z.string(),
  writtenAt: z.string(),
});
export type ExportHeader = z.output<typeof headerSchema>;

const listOf = <Item>(shape: z.ZodRawShape): z.ZodType<Item[]> => z.array(z.looseObject(shape)) as z.ZodType<Item[]>;

const recordSchema = z.discriminatedUnion('type', [
  z.object({
    type: z.literal('journal'),
    runId: z.string(),
    events: listOf<Journal['events'][number]>({ seq: z.number(), data: z.looseObject({}) }),
    decisions: listOf<Journal['decisions'][number]>({ id: z.string(), evidence: z.looseObject({}) }),
  }),
  z.object({
    type: z.literal('history'),
    workflowId: z.string(),
    runId: z.string(),
    /** How many events it had when it was written. */
    length: z.number(),
    /** As the Temporal CLI and Web UI write one. */
    history: z.object({ events: z.array(z.unknown()) }),
  }),
  z.object({ type: z.literal('payload'), ref: z.string(), base64: z.string() }),
]);
export type ExportRecord = z.output<typeof recordSchema>;

export interface ExportFile {
  path: string;
  /** Absent if the file is a bare history, which then is its only record. */
  header?: ExportHeader;
  /** Reads from the start each time. Throws an InputError where the file is cut off or damaged. */
  records(): AsyncIterable<ExportRecord> | Iterable<ExportRecord>;
}

/** The file appears whole or not at all, and only its owner can read it. `unless` is asked just before it appears. */
export async function writeExport(
  path: string,
  header: ExportHeader,
  records: AsyncIterable<ExportRecord> | Iterable<ExportRecord>,
  { compress, unless }: { compress: boolean; unless?: () => Promise<boolean> },
): Promise<void> {
  async function* text(): AsyncGenerator<string> {
    yield JSON.stringify({ kind: KIND, version: VERSION, ...header }).slice(0, -1) + OPENING;
    let separator = '\n';
    for await (const record of records) {
      yield separator + JSON.stringify(record);
      separator = ',\n';
    }
    yield `\n${CLOSING}\n`;
  }
  const draft = join(dirname(path), `.${randomUUID()}.tmp`);
  try {
    const file = createWriteStream(draft, { mode: 0o600, flush: true });
    await (compress ? pipeline(text, createGzip({ level: constants.Z_BEST_SPEED }), file) : pipeline(text, file));
    if (!(await unless?.())) await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
}

/** Takes an export or a bare history, compressed or not. Throws an InputError for anything else. */
export async function openExport(path: string): Promise<ExportFile> {
  let text = '';
  for await (const chunk of reading<string>(path, (stream) => stream)) {
    const isFirst = text === '';
    text += chunk;
    if (isFirst && !text.trimStart().startsWith('{')) throw foreign(path);
    const [line] = isFirst ? text.split(/\r?\n/, 1) : [];
    if (line?.endsWith(OPENING)) {
      return { path, header: headerOf(path, parse(path, line + CLOSING)), records: () => recordsByLine(path) };
    }
    if (text.length > MAX_WHOLE)
      throw new InputError(`${path} is larger than 256 MB, and not as "unknot export" wrote it.`);
  }
  if (text === '') throw new InputError(`${path} is empty.`);

  const whole = parse(path, text.trimStart());
  if (whole.kind !== KIND && Array.isArray(whole.events)) {
    const { events } = whole;
    return {
      path,
      records: () => [{ type: 'history', workflowId: '', runId: '', length: events.length, history: { events } }],
    };
  }
  const header = headerOf(path, whole);
  const records = checked(path, z.array(recordSchema), whole.records);
  return { path, header, records: () => records };
}

/**
 * Reads the file to its end, so that one that is cut off is refused before any of it is used. Of the payloads it
 * keeps those that stand in for a part of a history and the resolver's prompts, and not the far larger rest.
 */
export async function readContents(file: ExportFile): Promise<{ journals: Journal[]; payloads: Map<string, Buffer> }> {
  const journals: Journal[] = [];
  const payloads = new Map<string, Buffer>();
  for await (const record of file.records()) {
    if (record.type === 'journal') journals.push(record);
    if (record.type !== 'payload') continue;
    const bytes = Buffer.from(record.base64, 'base64');
    if (/^\{"(format":\d+,"metadata|system)":/.test(bytes.toString('latin1', 0, 40))) payloads.set(record.ref, bytes);
  }
  return { journals, payloads };
}

async function* recordsByLine(path: string): AsyncGenerator<ExportRecord> {
  let number = 0;
  let closed = false;
  for await (const line of reading<string>(path, (input) => createInterface({ input, crlfDelay: Infinity }))) {
    if (++number === 1 || line === '') continue;
    const where = `${path}, line ${number},`;
    if (closed) throw new InputError(`${where} comes after the end of the export.`);
    if (line === CLOSING) closed = true;
    else yield checked(where, recordSchema, parse(where, line.endsWith(',') ? line.slice(0, -1) : line));
  }
  if (!closed) throw cutOff(path, `it ends after line ${number}`);
}

async function* reading<Piece>(path: string, split: (text: Readable) => AsyncIterable<Piece>): AsyncGenerator<Piece> {
  let file: Readable | undefined;
  try {
    const gunzip = (await isCompressed(path)) ? createGunzip() : undefined;
    file = createReadStream(path);
    // An error reaches the reader through the last stream.
    if (gunzip) pipeline(file, gunzip).catch(() => {});
    yield* split((gunzip ?? file).setEncoding('utf8'));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code?.startsWith('Z_')) throw cutOff(path, causeOf(error));
    throw new InputError(`Cannot read ${path}: ${causeOf(error)}`);
  } finally {
    file?.destroy();
  }
}

async function isCompressed(path: string): Promise<boolean> {
  const file = await open(path);
  const { buffer } = await file.read(Buffer.alloc(2)).finally(() => file.close());
  return buffer.toString('hex') === '1f8b';
}

function headerOf(path: string, document: Record<string, unknown>): ExportHeader {
  const { kind, version } = document;
  if (kind !== KIND) throw foreign(path);
  if (checked(path, z.object({ version: z.int().positive() }), document).version > VERSION) {
    throw new InputError(
      `${path} was written by a newer Unknot: its format is version ${version}, and this one reads ${VERSION}. Upgrade.`,
    );
  }
  return checked(path, headerSchema, document);
}

function parse(where: string, text: string): Record<string, unknown> {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw cutOff(where, causeOf(error));
  }
}

function checked<T>(where: string, schema: z.ZodType<T>, value: unknown): T {
  const result = schema.safeParse(value);
  if (!result.success) throw cutOff(where, z.prettifyError(result.error));
  return result.data;
}

const cutOff = (where: string, cause: string): InputError =>
  new InputError(`${where} is cut off or damaged (${oneLine(cause, 200)}). Export or download it again.`);

const foreign = (path: string): InputError =>
  new InputError(`${path} is neither a file from "unknot export" nor a history from the Temporal Web UI.`);
