// What can be derived from the tasks, kept up to date so that a step costs what it changes. Never saved.
import { stronglyConnected } from '../cycles';
import { Heap } from '../heap';
import { dependenciesOf, hasEnded, isUnstarted, type Task } from './task';

export interface Barrier {
  kind: 'gate' | 'checkpoint' | 'delay';
  /** Its place in the plan's list of that kind. */
  index: number;
  name: string;
  afterTasks: string[];
  blocksTasks: string[];
  state: 'closed' | 'holding' | 'open' | 'failed';
  /** Why it failed, or until when it holds. */
  detail?: string;
}

export interface Offer {
  task: Task;
  /** Compared in order; the lowest goes first. */
  key: number[];
}

export interface Index {
  dependents: Map<string, Set<Task>>;
  subtasks: Map<string, Set<Task>>;
  /** For each task, the dependencies that are neither done nor absorbed, and those of them that failed. */
  unmet: Map<Task, Set<string>>;
  failed: Map<Task, Set<string>>;
  /** Tasks on the longest path from each task to the end, and the number of edits that this does not reflect yet. */
  pathLength: Map<Task, number>;
  edits: number;
  barriersAfter: Map<string, Set<Barrier>>;
  barriersBefore: Map<string, Set<Barrier>>;
  /** For each barrier, its `afterTasks` that have not ended. */
  awaited: Map<Barrier, Set<string>>;
  stalled: Set<Task>;
  live: Set<Task>;
  /** Tasks that hold a slot, and how many each agent has. */
  running: Set<Task>;
  agentLoad: Map<string, number>;
  /** May hold tasks that can no longer start; each is checked as it is taken. */
  offers: Heap<Offer>;
  /** Offers set aside until their agent has room. */
  parked: Map<string, Heap<Offer>>;
  unfinished: number;
}

export function offerHeap(): Heap<Offer> {
  return new Heap((a, b) => {
    const at = a.key.findIndex((part, index) => part !== b.key[index]);
    return at >= 0 && a.key[at]! < b.key[at]!;
  });
}

/** Everything but the offers. */
export function buildIndex(tasks: Map<string, Task>, barriers: Barrier[]): Index {
  const index: Index = {
    dependents: new Map(),
    subtasks: new Map(),
    unmet: new Map(),
    failed: new Map(),
    pathLength: new Map(),
    edits: 0,
    barriersAfter: new Map(),
    barriersBefore: new Map(),
    awaited: new Map(),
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
    index.awaited.set(barrier, new Set(barrier.afterTasks.filter((id) => !hasEnded(tasks.get(id)!))));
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
  if (task.parent !== undefined) append(index.subtasks, task.parent, task);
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

/** Of a task that is not live. */
export function removeFromIndex(index: Index, task: Task): void {
  for (const id of dependenciesOf(task.spec)) index.dependents.get(id)!.delete(task);
  if (task.parent !== undefined) index.subtasks.get(task.parent)!.delete(task);
  for (const entries of [index.unmet, index.failed, index.pathLength, index.stalled]) entries.delete(task);
  if (!hasEnded(task)) index.unfinished--;
}

/** Call it when a task has ended or been reopened. */
export function countStatus(index: Index, task: Task): void {
  index.unfinished += hasEnded(task) ? -1 : 1;
  for (const barrier of barriersAfter(index, task)) {
    if (hasEnded(task)) index.awaited.get(barrier)!.delete(task.spec.id);
    else index.awaited.get(barrier)!.add(task.spec.id);
  }
}

/** Passes a task's new status on to its dependents, and returns those for which it matters. */
export function updateDependents(index: Index, task: Task): Task[] {
  const { id } = task.spec;
  const affected = dependentsOf(index, task).filter((dependent) => index.unmet.get(dependent)!.has(id));
  for (const dependent of affected) {
    if (task.status === 'failed') index.failed.get(dependent)!.add(id);
    else index.failed.get(dependent)!.delete(id);
    if (task.status === 'done') index.unmet.get(dependent)!.delete(id);
  }
  return affected;
}

export function countSlot(index: Index, task: Task, change: 1 | -1): void {
  if (change > 0) index.running.add(task);
  else index.running.delete(task);
  const agent = task.spec.assignTo;
  if (agent !== undefined) index.agentLoad.set(agent, (index.agentLoad.get(agent) ?? 0) + change);
}

export const dependentsOf = (index: Index, task: Task): Task[] => listOf(index.dependents, task);
export const subtasksOf = (index: Index, task: Task): Task[] => listOf(index.subtasks, task);
export const barriersBefore = (index: Index, task: Task): Barrier[] => listOf(index.barriersBefore, task);
export const barriersAfter = (index: Index, task: Task): Barrier[] => listOf(index.barriersAfter, task);

export function failedGateBefore(index: Index, task: Task): Barrier | undefined {
  return barriersBefore(index, task).find(({ state }) => state === 'failed');
}

/** No dependency and no barrier holds it back. */
export function isUnblocked(index: Index, task: Task): boolean {
  return index.unmet.get(task)?.size === 0 && barriersBefore(index, task).every(({ state }) => state === 'open');
}

/** All of its dependencies that are not met have failed, so a decision about it would see every failure. */
export function isAtFrontier(index: Index, task: Task): boolean {
  return index.unmet.get(task)!.size === index.failed.get(task)!.size;
}

function listOf<T>(sets: Map<string, Set<T>>, task: Task): T[] {
  return [...(sets.get(task.spec.id) ?? [])];
}

function append<T>(sets: Map<string, Set<T>>, key: string, item: T): void {
  sets.set(key, (sets.get(key) ?? new Set<T>()).add(item));
}
