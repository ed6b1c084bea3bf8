// Sees all missions and the project's table at one instant, and finds by brute force who can never go on.
import { Load } from '../../../src/core/locks/load';
import { qualify } from '../../../src/core/locks/protocol';
import type { LockState } from '../../../src/core/locks/table';
import type { Mission } from '../../../src/core/mission/state';
import { hasEnded } from '../../../src/core/mission/task';
import { kindOf, waitsOf } from '../../../src/core/mission/waits/table';

/** Qualified ids. Any task that waits for nothing is taken to finish, and queues keep their order. */
export function trulyStuck(missions: Mission[], projectLocks: LockState[]) {
  const blockers = new Map<string, string[]>();
  const locks: LockState[] = [];
  const askers = new Set<string>();
  const holds = new Set<string>();
  for (const mission of missions) {
    const idOf = (taskId: string) => qualify(taskId, mission.data.missionId);
    const entries = (list: LockState['queue']) => list.map((entry) => ({ ...entry, taskId: idOf(entry.taskId) }));
    for (const lock of mission.locks.save())
      locks.push({ ...lock, holders: entries(lock.holders), queue: entries(lock.queue) });
    for (const { taskId, request, held } of mission.stakes.all()) {
      if (request) askers.add(idOf(taskId));
      for (const { name } of held) holds.add(`${idOf(taskId)} ${name}`);
    }
    for (const task of mission.tasks.values()) {
      const waits = waitsOf(mission, task).filter((wait) => kindOf(wait).lastsUntil);
      if (waits.length === 0) continue;
      const named = waits.flatMap((wait) =>
        kindOf(wait).lastsUntil === 'blockers-end' ? kindOf(wait).blockers!(mission, task, wait) : [],
      );
      const ids = named.flatMap(({ taskIds }) => [...taskIds]).filter((id) => !hasEnded(mission.tasks.get(id)!));
      blockers.set(idOf(task.spec.id), ids.map(idOf));
    }
  }
  // What a mission has given up is as good as gone, although the table has yet to hear.
  for (const lock of projectLocks) {
    const holders = lock.holders.filter(({ taskId }) => holds.has(`${taskId} ${lock.name}`));
    locks.push({ ...lock, holders, queue: lock.queue.filter(({ taskId }) => askers.has(taskId)) });
  }

  const stuck = new Set(blockers.keys());
  const isServed = (id: string, { capacity, holders, queue }: LockState) => {
    const load = new Load(capacity);
    const staying = holders.filter(({ taskId }) => stuck.has(taskId));
    for (const holder of staying) load.add(holder);
    for (const waiter of queue.filter(({ taskId }) => stuck.has(taskId))) {
      const own = staying.find(({ taskId }) => taskId === waiter.taskId);
      if (!load.fits(waiter, own)) return !queue.some(({ taskId }) => taskId === id);
      if (waiter.taskId === id) break;
      load.reserve(waiter, own);
    }
    return true;
  };
  const canGoOn = (id: string) =>
    !blockers.get(id)!.some((each) => stuck.has(each)) && locks.every((lock) => isServed(id, lock));
  for (let next = [...stuck].find(canGoOn); next; next = [...stuck].find(canGoOn)) stuck.delete(next);
  return stuck;
}
