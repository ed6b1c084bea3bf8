// The record of which locks tasks ask for while they hold others.
import type { LockOrder } from '../events/views';
import { isSame } from '../json';
import { isOfProject } from '../plan/resources';
import type { Claim } from '../plan/schema';
import { FILE_LOCK } from '../requests';
import { ancestorsOf } from './spending';
import type { Mission } from './state';
import type { Task } from './task';
import { declarationOf, heldBy } from './waits/locks';

const MAX_ORDERS = 100;
const MAX_HELD = 8;
/** One task cannot deadlock with itself, so a second witness of an order is worth keeping. A third is not. */
const WITNESSES = 2;

export function noteLockOrder(mission: Mission, task: Task, asked: Claim): void {
  if (asked.name.startsWith(FILE_LOCK)) return;
  const { data } = mission;
  const holdOf = (holder: Task, { name, mode, count }: Claim): LockOrder['first'] => {
    const { capacity } = declarationOf(mission, holder, name);
    return { name, mode, count, capacity, scope: isOfProject(data.plan, name) ? 'project' : 'mission' };
  };
  const holdsOf = (holder: Task): LockOrder['under'] =>
    heldBy(mission, holder)
      .filter(({ name }) => name !== asked.name && !name.startsWith(FILE_LOCK))
      .slice(0, MAX_HELD)
      .map((claim) => holdOf(holder, claim));

  const own = holdsOf(task);
  for (const first of [...own, ...ancestorsOf(mission, task).flatMap(holdsOf)]) {
    const orders = data.lockOrders ?? [];
    const order = { first, second: holdOf(task, asked), under: own.filter((hold) => hold !== first) };
    const alike = orders.filter(({ first, second, under }) => isSame({ first, second, under }, order));
    if (orders.length >= MAX_ORDERS || alike.length >= WITNESSES || alike[0]?.taskId === task.spec.id) continue;
    data.lockOrders = [...orders, { missionId: data.missionId, taskId: task.spec.id, ...order }];
  }
}
