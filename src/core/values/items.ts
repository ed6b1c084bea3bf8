// The items of a `forEach`, each with the key that goes into its task's id.
import { canonicalJson } from '../json';
import { MAX_TASKS } from '../plan/limits';
import { head, shortHash } from '../text';
import { textOf, ValueError } from './inputs';

const PLAIN = /^[\p{L}\p{N}_.@+/-]{1,60}$/u;

/** `forEach` is a list, or a matrix of lists. Throws a `ValueError`. */
export function itemsOf(forEach: unknown): Map<string, unknown> {
  const isMatrix = !Array.isArray(forEach);
  const axes = isMatrix ? Object.entries(forEach as Record<string, unknown[]>) : [];
  const count = isMatrix ? axes.reduce((product, [, list]) => product * list.length, 1) : forEach.length;
  if (count >= MAX_TASKS) throw new ValueError(tooManyItems(count));

  let values: unknown[] = isMatrix ? [{}] : forEach;
  for (const [name, list] of count > 0 ? axes : [])
    values = values.flatMap((partial) => list.map((value) => ({ ...(partial as object), [name]: value })));
  const items = new Map<string, unknown>();
  for (const value of count > 0 ? values : []) {
    const parts = isMatrix ? Object.values(value as object) : [value];
    const key = parts.every(isPlain) ? parts.join(',') : hashedKey(value);
    if (items.has(key))
      throw new ValueError(`forEach has the duplicate key "${key}": ${head(textOf(value), 100)} is there twice.`);
    items.set(key, value);
  }
  return items;
}

export function tooManyItems(count: number): string {
  return `forEach has ${count} items, which takes the mission past its limit of 10,000 tasks.`;
}

function isPlain(value: unknown): boolean {
  const text = typeof value === 'object' ? '' : String(value);
  return PLAIN.test(text) && text === text.normalize();
}

/** A few words of the item for people, and a hash that does not depend on the order of a mapping's keys. */
function hashedKey(value: unknown): string {
  const json = canonicalJson(value);
  const shown = json.slice(0, 400).replace(/"[^"]*":|\\./g, ' ');
  const words = (shown.match(/[A-Za-z0-9]+/g) ?? []).join('-').slice(0, 24).replace(/-$/, '');
  // Twice, since 10,000 items would otherwise collide now and then.
  return [words, shortHash(json) + shortHash(`${json.length}${json}.`)].filter(Boolean).join('-');
}
