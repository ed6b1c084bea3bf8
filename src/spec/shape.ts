import type { z } from 'zod';
import { hintFor, listHint } from './hints';
import type { Path, Place } from './place';
import { childOf, isMapping } from './plain-data';
import { advice, quote } from './suggest';

type Schema = z.core.$ZodType;

const KINDS: Record<string, string> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a mapping',
  record: 'a mapping',
};

/**
 * Parses a value and reports what does not fit. It returns a value of the right type even then, with blanks in the
 * spoiled places, so that the other checks can run and every fault is reported at once.
 */
export function readShape<S extends z.ZodType>(schema: S, value: unknown, place: Place): z.output<S> {
  const result = parse(schema, value, place);
  if (result.success) return result.data;

  const { issues } = result.error;
  for (const issue of issues) {
    if (issue.code === 'unrecognized_keys') reportKeys(issue.keys, schema, value, issue.path as Path, place);
  }
  for (const issue of issues) {
    if (issue.code === 'unrecognized_keys') continue;
    const where = place.at(...(issue.path as Path));
    where.fault(issue.code === 'invalid_key' ? issue.issues[0]!.message : issue.message);
    where.spoil();
  }
  return salvage(schema, value) as z.output<S>;
}

/** The schema of the part at `path`, if the document's schema has one. */
export function schemaAt(schema: Schema, value: unknown, path: Path): z.ZodType | undefined {
  if (path.length === 0) return schema as z.ZodType;
  const [key, ...rest] = path as [string | number, ...Path];
  const def = definitionOf(schema, value);
  const child =
    def.type === 'object' ? childOf(def.shape, key) : def.type === 'array' ? def.element : childOf(def, 'valueType');
  return child ? schemaAt(child as Schema, childOf(value, key), rest) : undefined;
}

function parse<S extends z.ZodType>(schema: S, value: unknown, place: Place): z.ZodSafeParseResult<z.output<S>> {
  try {
    return schema.safeParse(value, { error: messageFor });
  } catch (error) {
    // zod passes its issues on as arguments, and some 100,000 of them overflow the stack.
    if (error instanceof RangeError) place.abort('has too many faults to list; check a small part of it first');
    throw error;
  }
}

function reportKeys(keys: string[], schema: Schema, document: unknown, path: Path, place: Place): void {
  const mapping = path.reduce(childOf, document);
  const owner = schemaAt(schema, document, path);
  const def = owner && definitionOf(owner, mapping);
  const known = def?.type === 'object' ? Object.keys(def.shape) : [];
  for (const key of keys) {
    const hint = hintFor(key, childOf(mapping, key), known);
    const ending = hint?.advice ?? (known.length > 0 && `the keys here are ${known.join(', ')}`);
    place.at(...path, key).fault(`unknown key ${quote(key)}${ending ? `; ${ending}` : ''}`);
    for (const meant of hint?.replaces ?? []) {
      if (childOf(mapping, meant) === undefined) place.at(...path, meant).spoil();
    }
  }
}

function messageFor(issue: z.core.$ZodRawIssue): string | undefined {
  const { input } = issue;
  if (input === undefined) return 'is required';
  switch (issue.code) {
    case 'invalid_type': {
      const scalar = typeof input === 'number' || typeof input === 'boolean';
      const hint =
        issue.expected === 'array'
          ? listHint(issue.path?.at(-1), input)
          : issue.expected === 'string' && scalar && 'put it in quotes';
      return `must be ${KINDS[issue.expected] ?? issue.expected}, not ${describe(input)}${hint ? `; ${hint}` : ''}`;
    }
    case 'invalid_value':
      return notOneOf(input, issue.values);
    case 'invalid_union': {
      const { discriminator, options } = issue as { discriminator?: string; options?: unknown[] };
      return discriminator && options ? notOneOf(childOf(input, discriminator), options) : undefined;
    }
    case 'too_small':
      if (typeof input !== 'number') return 'must not be empty';
      return `must be ${issue.inclusive ? 'at least' : 'more than'} ${issue.minimum}, not ${input}`;
    case 'too_big':
      if (typeof input !== 'number') return `must have at most ${issue.maximum} characters`;
      return `must be ${issue.inclusive ? 'at most' : 'less than'} ${issue.maximum}, not ${input}`;
    default:
      return undefined;
  }
}

function notOneOf(value: unknown, options: readonly unknown[]): string {
  const names = options.map(String);
  if (value === undefined) return `is required; choose from ${names.map(quote).join(', ')}`;
  return `cannot be ${describe(value)}; ${advice(typeof value === 'string' ? value : '', names)}`;
}

function describe(value: unknown): string {
  if (typeof value === 'string') return `the text ${quote(value)}`;
  if (typeof value === 'function') return 'a function';
  return Array.isArray(value) ? 'a list' : isMapping(value) ? 'a mapping' : String(value);
}

/** Keeps every part of the value that fits, and puts a default or a blank in place of the others. */
function salvage(schema: Schema, value: unknown): unknown {
  const attempt = (input: unknown): z.ZodSafeParseResult<unknown> => (schema as z.ZodType).safeParse(input);
  const result = attempt(value);
  if (result.success) return result.data;

  const def = definitionOf(schema, value);
  switch (def.type) {
    case 'object':
      return Object.fromEntries(
        Object.entries(def.shape).map(([key, part]) => [key, salvage(part, childOf(value, key))]),
      );
    case 'array':
      return Array.isArray(value) ? value.map((item) => salvage(def.element, item)) : [];
    case 'record': {
      const entries = isMapping(value) ? Object.entries(value) : [];
      return Object.fromEntries(entries.map(([key, item]) => [key, salvage(def.valueType, item)]));
    }
    default:
      return attempt(undefined).data ?? (def.type === 'string' ? '' : undefined);
  }
}

/** Looks through defaults and shorthands, and picks the variant of a tagged union that the value names. */
function definitionOf(schema: Schema, value: unknown): z.core.$ZodTypes['_zod']['def'] {
  const { def } = (schema as z.core.$ZodTypes)._zod;
  if ('innerType' in def) return definitionOf(def.innerType, value);
  if (def.type === 'pipe') return definitionOf(def.out, value);
  if (def.type !== 'union' || !('discriminator' in def)) return def;
  const named = def.options.find((option) => option._zod.propValues?.type?.has(childOf(value, 'type') as string));
  return definitionOf(named ?? def.options[0]!, value);
}
