import { stronglyConnected } from '../cycles';
import { Heap } from '../heap';
import { dependenciesOf, hasEnded, isUnstarted, type Barrier, type Index, type Offer, type Task } from './state';

export function offerHeap(): Heap<Offer> {
  return new Heap((a, b) => {
    const at = a.key.findIndex((part, index) => part !== b.key[index]);
    return at >= 0 && a.key[at]! < b.key[at]!;
  });
}

/** Everything but the offers, which the scheduler makes. */
export function buildIndex(tasks: Map<string, Task>, barriers: Barrier[]): Index {
  const index: Index = {
    dependents: new Map(),
    unmet: new Map(),
    failed: new Map(),
    pathLength: new Map(),
    barriersAfter: new Map(),
    barriersBefore: new Map(),
    stalled: new Set(),
    live: new Set(),
    running: new Set(),
    agentLoad: new Map(),
    offers: offerHeap(),
    parked: new Map(),
    unfinished: 0,
  };
  for (const task of tasks.values()) addToIndex(index, task, tasks);
  for (const barrier of barriers) {
    for (const id of barrier.afterTasks) append(index.barriersAfter, id, barrier);
    for (const id of barrier.blocksTasks) append(index.barriersBefore, id, barrier);
  }
  // The graph has no cycles, so each component is one task, and it comes after all that depend on it.
  for (const [task] of stronglyConnected(tasks.values(), (task) => dependentsOf(index, task))) {
    const longest = dependentsOf(index, task!).reduce((max, next) => Math.max(max, index.pathLength.get(next)!), 0);
    index.pathLength.set(task!, longest + 1);
  }
  return index;
}

export function addToIndex(index: Index, task: Task, tasks: Map<string, Task>): void {
  const dependencies = dependenciesOf(task.spec);
  for (const id of dependencies) append(index.dependents, id, task);
  const absorbed = new Set(task.absorbed);
  const unmet = dependencies.filter((id) => tasks.get(id)!.status !== 'done' && !absorbed.has(id));
  const failed = unmet.filter((id) => tasks.get(id)!.status === 'failed');
  index.unmet.set(task, new Set(unmet));
  index.failed.set(task, new Set(failed));
  index.pathLength.set(task, 1);
  if (failed.length > 0 && isUnstarted(task)) index.stalled.add(task);
  if (task.live) index.live.add(task);
  if (task.slotSince !== undefined) countSlot(index, task, 1);
  if (!hasEnded(task)) index.unfinished++;
}

export function countSlot(index: Index, task: Task, change: 1 | -1): void {
  if (change > 0) index.running.add(task);
  else index.running.delete(task);
  const agent = task.spec.assignTo;
  if (agent !== undefined) index.agentLoad.set(agent, (index.agentLoad.get(agent) ?? 0) + change);
}

export function dependentsOf(index: Index, task: Task): Task[] {
  return index.dependents.get(task.spec.id) ?? [];
}

export function barriersBefore(index: Index, task: Task): Barrier[] {
  return index.barriersBefore.get(task.spec.id) ?? [];
}

function append<T>(lists: Map<string, T[]>, key: string, item: T): void {
  const list = lists.get(key);
  if (list) list.push(item);
  else lists.set(key, [item]);
}
