import { EXPANDS_TOO_FAR, MAX_BYTES, MAX_DEPTH, TOO_LARGE } from '../core/plan/limits';
import type { Path, Place } from './place';

export type Mapping = Record<string, unknown>;

export function isMapping(value: unknown): value is Mapping {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function childOf(value: unknown, key: string | number): unknown {
  return typeof value === 'object' && value !== null && Object.hasOwn(value, key) ? (value as Mapping)[key] : undefined;
}

/** The mappings in a list or among a mapping's values, each with its place. Anything else is left to the schema. */
export function mappingsIn(value: unknown, place: Place): [Mapping, Place][] {
  const entries = Array.isArray(value) ? [...value.entries()] : isMapping(value) ? Object.entries(value) : [];
  return entries.flatMap(([key, item]) => (isMapping(item) ? [[item, place.at(key)] as [Mapping, Place]] : []));
}

/** A copy that shares nothing and is within the limits, so later steps may change it and recurse over it. */
export function plainCopy(document: unknown, place: Place, maxBytes = MAX_BYTES): unknown {
  checkSize(document, place, maxBytes);

  const copy = (value: unknown, path: Path): unknown => {
    if (path.length > MAX_DEPTH) place.abort(TOO_DEEP);
    if (typeof value === 'string' && /\p{Surrogate}/u.test(value)) {
      place.at(...path).fault('holds half of a surrogate pair, which is not valid Unicode');
    }
    if (value instanceof Date) return value.toJSON();
    if (Array.isArray(value)) return Array.from(value, (item, index) => copy(item, [...path, index]));
    if (!isMapping(value)) return value;

    const mapping: Mapping = {};
    for (const [key, item] of Object.entries(value)) {
      // A key with nothing after it reads as null in YAML, and means nothing. Only a condition compares with null.
      if (item === undefined || (item === null && !(key === 'value' && 'op' in value))) continue;
      if (key === '__proto__') place.at(...path, key).fault('cannot be a key; choose another name');
      else mapping[key] = copy(item, [...path, key]);
    }
    return mapping;
  };
  return copy(document, []);
}

const TOO_DEEP = `is nested more than ${MAX_DEPTH} levels deep, or contains itself`;

/** Measures a part that occurs many times only once, so an alias bomb is refused without being expanded. */
function checkSize(document: unknown, place: Place, maxBytes: number): void {
  const sizes = new Map<object, number>();
  let aliased = false;

  const sizeOf = (value: unknown, depth: number): number => {
    if (typeof value === 'string') return Buffer.byteLength(value) + 1;
    if (typeof value !== 'object' || value === null) return 1;
    if (depth > MAX_DEPTH) place.abort(TOO_DEEP);
    let size = sizes.get(value);
    if (size !== undefined) {
      aliased = true;
      return size;
    }
    size = Array.isArray(value) ? 2 : 2 + Object.keys(value).join('').length;
    for (const item of Object.values(value)) size += sizeOf(item, depth + 1);
    sizes.set(value, size);
    return size;
  };
  if (sizeOf(document, 0) > maxBytes) place.abort(aliased ? EXPANDS_TOO_FAR : TOO_LARGE);
}
