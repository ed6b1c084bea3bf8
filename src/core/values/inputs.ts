// The values that tasks hand on: outputs, and the items of a `forEach`.
import type { Reference } from '../plan/schema';

/** Characters of JSON that may stand in a history or a state. More go to the blob store. */
export const INLINE_LIMIT = 400;

export type Values = Record<string, unknown>;
/** `ref` names a blob. */
export type StoredValues = { values: Values } | { ref: string };

export interface Item {
  key: string;
  /** Has the item under its key. */
  from: StoredValues;
}

/** What a task's references can read. */
export interface Inputs {
  /** By id. Of a `forEach` task, those of the items that are done; null of a task that was skipped or has failed. */
  tasks: Record<string, StoredValues | StoredValues[] | null>;
  item?: Item;
}

/** A value is missing or of no use. The message is the task's error. */
export class ValueError extends Error {}

/** `inputs` must be inline. */
export function valueOf({ name, task, path }: Pick<Reference, 'name' | 'task' | 'path'>, inputs: Inputs): unknown {
  const follow = (stored: StoredValues, steps: string[]): unknown =>
    steps.reduce<unknown>((owner, step, depth) => {
      if (typeof owner === 'object' && owner !== null && Object.hasOwn(owner, step)) return (owner as Values)[step];
      const cause =
        depth === 0
          ? `"${task}" ran before it declared that output. Run it again with resume --from`
          : `it has no "${step}"`;
      throw new ValueError(`{{ ${name} }} has no value: ${cause}.`);
    }, valuesIn(stored));
  if (task === undefined) return follow(inputs.item!.from, [inputs.item!.key, ...path]);
  const source = inputs.tasks[task];
  if (!source) return '';
  return Array.isArray(source) ? source.map((each) => follow(each, path)) : follow(source, path);
}

export function textOf(value: unknown): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}

export const valuesIn = (stored: StoredValues): Values => (stored as { values: Values }).values;

/** The outputs of a `forEach` task: for each name, the list over these items. */
export function listsOver(items: Values[]): Values {
  const names = new Set(items.flatMap((values) => Object.keys(values)));
  return Object.fromEntries([...names].map((name) => [name, items.map((values) => values[name])]));
}
