// The file $UNKNOT_OUTPUT, which a command writes itself and an agent through its tool.
import { mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Reply } from '../core/requests';
import { quoteList } from '../core/text';
import type { Values } from '../core/values/inputs';
import { checkOutputs, MAX_OUTPUT_BYTES, parseOutputs, type OutputSchemas } from '../core/values/outputs';
import { replaceFile } from './atomic-file';
import { SANDBOX_VARIABLE } from './home';

const TOO_LARGE = 'The outputs are larger than the limit of 1 MB. Put the data in a file, and hand on its path.';
/** Values may be written more than once, and with escapes. */
const MAX_FILE_BYTES = 8 * MAX_OUTPUT_BYTES;

export function createOutputFile(path: string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, '', { flag: 'a' });
}

/** The declared outputs, or what is wrong with them. */
export function readOutputs(path: string, schemas: OutputSchemas): { values: Values; faults: string[] } {
  const written = readWritten(path);
  if (written.faults.length > 0) return written;
  const checked = checkOutputs(schemas, written.values);
  return isTooLarge(checked.values) ? { values: {}, faults: [TOO_LARGE] } : checked;
}

/** A call of the tool `output`. Nothing is kept of one that has a fault. */
export function giveOutputs(path: string, schemas: OutputSchemas, input: Values): Reply {
  const isPair = typeof input.name === 'string' && 'value' in input && !Object.hasOwn(schemas, 'name');
  const given = isPair ? { [input.name as string]: input.value } : input;
  const names = Object.keys(given);
  const declared = Object.keys(schemas);
  if (names.length === 0 || names.some((name) => !declared.includes(name)))
    return { ok: false, text: `Give one or more of this task's outputs, and no others: ${quoteList(declared, 50)}.` };

  const { values, faults } = checkOutputs(Object.fromEntries(names.map((name) => [name, schemas[name]!])), given);
  const all = { ...readWritten(path).values, ...values };
  if (faults.length > 0 || isTooLarge(all)) return { ok: false, text: faults.join('\n') || TOO_LARGE };
  createOutputFile(path);
  // In a sandbox the file is a mount, which cannot be replaced.
  (process.env[SANDBOX_VARIABLE] ? writeFileSync : replaceFile)(path, `${JSON.stringify(all)}\n`);
  const missing = declared.filter((name) => !Object.hasOwn(all, name));
  return { ok: true, text: missing.length > 0 ? `Saved. Still to give: ${quoteList(missing, 50)}.` : 'Saved.' };
}

function readWritten(path: string): ReturnType<typeof parseOutputs> {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats && stats.size > MAX_FILE_BYTES) return { values: {}, faults: [TOO_LARGE] };
  return parseOutputs(stats?.isFile() ? readFileSync(path, 'utf8') : '');
}

function isTooLarge(values: Values): boolean {
  const sizes = Object.values(values).map((value) =>
    Buffer.byteLength(typeof value === 'string' ? value : JSON.stringify(value)),
  );
  return sizes.reduce((sum, size) => sum + size, 0) > MAX_OUTPUT_BYTES;
}
