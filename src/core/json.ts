/** JSON that does not depend on the order of a mapping's keys. */
export function canonicalJson(value: unknown): string {
  return JSON.stringify(value, (_key, part: unknown) =>
    part && typeof part === 'object' && !Array.isArray(part)
      ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1)))
      : part,
  );
}

export const isSame = (a: unknown, b: unknown): boolean => canonicalJson(a) === canonicalJson(b);

/** What a worker that requires encryption reads in the place of a payload that lacks it. */
export const UNENCRYPTED = 'unknot: not encrypted';
export const KEY_REQUIRED =
  'This worker takes only what is sent with its key. Set UNKNOT_ENCRYPTION_KEY as it is there.';
