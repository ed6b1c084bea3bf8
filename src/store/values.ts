// Outputs and items in the blob store, so that only small ones stand in a history.
import { LRUCache } from 'lru-cache';
import { INLINE_LIMIT, type Inputs, type StoredValues, type Values } from '../core/values/inputs';
import type { BlobStore } from './blobs';

const VALUES_FORMAT = 1;
const READS_AT_ONCE = 32;

/** All the items of a `forEach` read the same blobs. A reference names its content, so none goes stale. */
const cache = new LRUCache<string, Values>({ maxSize: 16 * 1024 * 1024 });

export const fitsInline = (values: Values): boolean => JSON.stringify(values).length <= INLINE_LIMIT;

export async function storeValues(blobs: BlobStore, missionId: string, values: Values): Promise<StoredValues> {
  if (fitsInline(values)) return { values };
  return { ref: await blobs.put(missionId, JSON.stringify({ format: VALUES_FORMAT, values })) };
}

export async function loadValues(blobs: BlobStore, all: StoredValues[]): Promise<Values[]> {
  const load = async (stored: StoredValues): Promise<Values> => {
    if ('values' in stored) return stored.values;
    const known = cache.get(stored.ref);
    if (known) return known;
    const bytes = await blobs.get(stored.ref);
    const { values } = JSON.parse(bytes.toString()) as { values: Values };
    cache.set(stored.ref, values, { size: bytes.length });
    return values;
  };
  const loaded: Values[] = [];
  for (let at = 0; at < all.length; at += READS_AT_ONCE)
    loaded.push(...(await Promise.all(all.slice(at, at + READS_AT_ONCE).map(load))));
  return loaded;
}

/** The same inputs, all inline. */
export async function loadInputs(blobs: BlobStore, { tasks, item }: Inputs): Promise<Inputs> {
  const inline = async (all: StoredValues[]): Promise<StoredValues[]> =>
    (await loadValues(blobs, all)).map((values) => ({ values }));
  const entries: [string, Inputs['tasks'][string]][] = [];
  for (const [id, source] of Object.entries(tasks))
    entries.push([id, Array.isArray(source) ? await inline(source) : source && (await inline([source]))[0]!]);
  return { tasks: Object.fromEntries(entries), item: item && { ...item, from: (await inline([item.from]))[0]! } };
}
