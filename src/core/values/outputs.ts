// The file in which a task gives its outputs, and the check of them against their schemas.
import { Validator } from '@cfworker/json-schema';
import type { TaskSpec } from '../plan/schema';
import { head, oneLine, quoteList } from '../text';
import type { StoredValues, Values } from './inputs';

export const MAX_OUTPUT_BYTES = 1024 * 1024;

export type OutputSchemas = NonNullable<TaskSpec['outputs']>;

/** What an attempt gave. With faults, there are no `outputs`. */
export interface CollectedOutputs {
  outputs?: StoredValues;
  faults: string[];
}

/** One JSON object, or lines: `name=value`, a JSON object, or `name<<END` up to the line `END`. The last value counts. */
export function parseOutputs(text: string): { values: Values; faults: string[] } {
  const whole = objectIn(text);
  if (whole) return { values: whole, faults: [] };
  const values = new Map<string, unknown>();
  const faults: string[] = [];
  const lines = text.split(/\r?\n/);
  for (let at = 0; at < lines.length; at++) {
    const line = lines[at]!;
    const [, name, sign, rest = ''] = /^([\p{L}_][\p{L}\p{N}_-]*)(=|<<)(.*)$/su.exec(line) ?? [];
    const end = sign === '<<' ? lines.indexOf(rest, at + 1) : -1;
    const object = name ? undefined : objectIn(line);
    if (sign === '=') values.set(name!, rest);
    else if (end >= 0) values.set(name!, lines.slice(at + 1, (at = end)).join('\n'));
    else if (object) for (const [key, value] of Object.entries(object)) values.set(key, value);
    else if (line.trim() && faults.length === 0)
      faults.push(
        `Line ${at + 1} of $UNKNOT_OUTPUT is not name=value: ${oneLine(line, 100)}. Write a value of several lines as JSON.`,
      );
  }
  return { values: Object.fromEntries(values), faults };
}

/** The declared outputs, with text read as JSON where their schema asks for that. */
export function checkOutputs(schemas: OutputSchemas, given: Values): { values: Values; faults: string[] } {
  const faults: string[] = [];
  const others = Object.keys(given).filter((name) => !Object.hasOwn(schemas, name));
  const entries = Object.entries(schemas).flatMap(([name, schema]) => {
    if (!Object.hasOwn(given, name)) {
      faults.push(
        `The output "${name}" is missing${others.length > 0 ? `; ${quoteList(others)} is not declared` : ''}.`,
      );
      return [];
    }
    const validator = new Validator(structuredClone(schema), '2020-12');
    const readings = readingsOf(given[name]);
    const fitting = readings.find((value) => validator.validate(value).valid);
    if (fitting !== undefined) return [[name, fitting]];
    const { error, instanceLocation } = validator.validate(readings.at(-1)).errors.at(-1)!;
    const where = instanceLocation === '#' ? '' : ` at ${instanceLocation.slice(1)}`;
    faults.push(`The output "${name}" does not fit ${head(JSON.stringify(schema), 300)}${where}: ${head(error, 300)}`);
    return [];
  });
  return { values: Object.fromEntries(entries), faults };
}

function readingsOf(value: unknown): unknown[] {
  if (typeof value === 'number' || typeof value === 'boolean') return [value, String(value)];
  const parsed = typeof value === 'string' ? jsonIn(value) : undefined;
  return parsed === undefined ? [value] : [value, parsed];
}

function objectIn(text: string): Values | undefined {
  return text.trimStart().startsWith('{') ? (jsonIn(text) as Values | undefined) : undefined;
}

function jsonIn(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
