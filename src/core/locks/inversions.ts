// Pairs of locks that have been taken both ways, which can deadlock although they have not yet.
import type { LockOrder } from '../events/views';
import { Load } from './load';

type Hold = LockOrder['first'];

/** One example of each way for every such pair. Earlier orders are preferred, and each pair has one of `ours`. */
export function inversionsOf(ours: LockOrder[], others: LockOrder[] = []): [LockOrder, LockOrder][] {
  const byWay = new Map<string, LockOrder[]>();
  for (const order of [...ours, ...others]) {
    const way = wayOf(order, order.first, order.second);
    if (!byWay.has(way)) byWay.set(way, []);
    byWay.get(way)!.push(order);
  }
  const found = new Map<string, [LockOrder, LockOrder]>();
  for (const one of ours) {
    const [way, back] = [wayOf(one, one.first, one.second), wayOf(one, one.second, one.first)];
    const other =
      found.has(way) || found.has(back) ? undefined : byWay.get(back)?.find((each) => mayDeadlock(one, each));
    if (other) found.set(way, [one, other]);
  }
  return [...found.values()];
}

/** A lock of mission scope is another lock in each mission. */
const keyOf = ({ missionId }: LockOrder, { name, scope }: Hold): string =>
  JSON.stringify(scope === 'project' ? [name] : [name, missionId]);

const wayOf = (order: LockOrder, from: Hold, to: Hold): string => keyOf(order, from) + keyOf(order, to);

function mayDeadlock(one: LockOrder, other: LockOrder): boolean {
  if (one.missionId === other.missionId && one.taskId === other.taskId) return false;
  const isGuarded = one.under.some((outer) =>
    other.under.some((same) => keyOf(one, outer) === keyOf(other, same) && excludes(outer, same)),
  );
  const areReaders = (a: Hold, b: Hold): boolean => a.mode === 'shared' && b.mode === 'shared';
  return !isGuarded && !areReaders(one.first, other.second) && !areReaders(one.second, other.first);
}

function excludes(a: Hold, b: Hold): boolean {
  const load = new Load(a.capacity);
  load.add(a);
  return !load.fits(b);
}
