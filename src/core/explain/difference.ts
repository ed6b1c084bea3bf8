import { head } from '../text';

/** Named first if they differ, since they say more than the evidence that differs with them. */
const TELLING = ['taskId', 'action'];

const shown = (value: unknown): string => head(JSON.stringify(value) ?? 'nothing', 200);
const isNested = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null;

/**
 * Where two JSON values first differ, as a sentence. Fields that only `derived` has do not count, so that code may
 * come to keep more evidence than an old record has.
 */
export function firstDifference(recorded: unknown, derived: unknown, path: string): string | undefined {
  if (Object.is(recorded, derived)) return undefined;
  if (!isNested(recorded) || !isNested(derived) || Array.isArray(recorded) !== Array.isArray(derived)) {
    return `${path} is ${shown(recorded)} on record, but the code now gives ${shown(derived)}`;
  }
  const isList = Array.isArray(recorded);
  const keys = Object.keys(isList && Number(derived.length) > recorded.length ? derived : recorded);
  for (const key of [...TELLING.filter((name) => name in recorded), ...keys]) {
    const found = firstDifference(recorded[key], derived[key], isList ? `${path}[${key}]` : `${path}.${key}`);
    if (found) return found;
  }
  return undefined;
}
