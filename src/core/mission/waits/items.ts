// A `forEach` task waits for its items, and they for it until it has its list.
import { firstOf } from '../../paging';
import { quoteList } from '../../text';
import { itemsOf, openItemsOf } from '../indexes';
import { touch, type Mission } from '../state';
import { idOf, type Task } from '../task';
import type { WaitKind } from './kind';

export const itemsWait: WaitKind = {
  sentence(mission, task) {
    const open = firstOf(mission.index.openItems.get(task.spec.id) ?? [], 3).map(idOf);
    return `waits for its items, such as ${quoteList(open)} (${progressOf(mission, task)})`;
  },
  blockers: ({ index }, task) => [{ via: 'dependency', taskIds: openItemsOf(index, task).map(idOf) }],
  lastsUntil: 'blockers-end',
  cancel(mission, task) {
    for (const item of openItemsOf(mission.index, task)) touch(mission, item);
  },
};

export const listWait: WaitKind = {
  sentence: (_mission, { item }) => `waits for "${item!.of}", of which it is an item`,
  blockers: (_mission, { item }) => [{ via: 'dependency', taskIds: [item!.of] }],
  lastsUntil: 'blockers-end',
};

export function progressOf({ index }: Mission, task: Task): string {
  const items = itemsOf(index, task);
  return `${items.filter(({ status }) => status === 'done').length} of ${items.length} done`;
}
