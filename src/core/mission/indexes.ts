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
  /** By the id of a `forEach` task: its items, and those of them that have not ended. */
  items: Map<string, Set<Task>>;
  openItems: Map<string, Set<Task>>;
  /** The services that a task depends on, and by the id of each service those of its users that have not ended. */
  servicesOf: Map<Task, Task[]>;
  users: Map<string, Set<Task>>;
  /** The tasks with `always`, and by a task's id those that come after it at any distance. See clean-ups.ts. */
  cleanUps: Set<Task>;
  cleanUpsAfter: Map<string, Set<Task>>;
  /** For each task, the dependencies that are neither met nor absorbed, and those of them that failed. */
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

/** Everything but the offers, and what the clean-ups wait for. */
export function buildIndex(tasks: Map<string, Task>, barriers: Barrier[]): Index {
  const index: Index = {
    dependents: new Map(),
    subtasks: new Map(),
    items: new Map(),
    openItems: new Map(),
    servicesOf: new Map(),
    users: new Map(),
    cleanUps: new Set(),
    cleanUpsAfter: new Map(),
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
  if (task.item) append(index.items, task.item.of, task);
  if (task.spec.always) index.cleanUps.add(task);
  const needed = task.spec.always ? [] : dependencies;
  const services = needed.map((id) => tasks.get(id)!).filter(({ spec }) => spec.service);
  if (services.length > 0) index.servicesOf.set(task, services);
  countOpen(index, task, !hasEnded(task));
  const absorbed = new Set(task.absorbed);
  const unmet = needed.filter((id) => !isMet(tasks.get(id)!) && !absorbed.has(id));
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
  countOpen(index, task, false);
  for (const entries of [index.unmet, index.failed, index.pathLength, index.stalled, index.servicesOf])
    entries.delete(task);
  if (!hasEnded(task)) index.unfinished--;
}

/** Call it when a task has ended or been reopened. */
export function countStatus(index: Index, task: Task): void {
  index.unfinished += hasEnded(task) ? -1 : 1;
  countOpen(index, task, !hasEnded(task));
  for (const barrier of barriersAfter(index, task)) {
    if (hasEnded(task)) index.awaited.get(barrier)!.delete(task.spec.id);
    else index.awaited.get(barrier)!.add(task.spec.id);
  }
}

function countOpen(index: Index, task: Task, isOpen: boolean): void {
  const count = (sets: Map<string, Set<Task>>, key: string): unknown =>
    isOpen ? append(sets, key, task) : sets.get(key)?.delete(task);
  if (task.item) count(index.openItems, task.item.of);
  for (const { spec } of index.servicesOf.get(task) ?? []) count(index.users, spec.id);
}

/** Whether its dependents may go ahead. */
function isMet({ spec, status, live }: Task): boolean {
  return status === 'skipped' || (spec.service ? live?.serving !== undefined : status === 'done');
}

/** Passes a task's new status on to its dependents, and returns those for which it matters. */
export function updateDependents(index: Index, task: Task): Task[] {
  const { id } = task.spec;
  const affected = dependentsOf(index, task).filter(
    (each) => !each.spec.always && (index.unmet.get(each)!.has(id) || (!isMet(task) && !each.absorbed.includes(id))),
  );
  for (const dependent of affected) {
    if (task.status === 'failed') index.failed.get(dependent)!.add(id);
    else index.failed.get(dependent)!.delete(id);
    if (isMet(task)) index.unmet.get(dependent)!.delete(id);
    else index.unmet.get(dependent)!.add(id);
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
export const openItemsOf = (index: Index, task: Task): Task[] => listOf(index.openItems, task);
export const usersOf = (index: Index, task: Task): Task[] => listOf(index.users, task);
export const barriersBefore = (index: Index, task: Task): Barrier[] => listOf(index.barriersBefore, task);
export const barriersAfter = (index: Index, task: Task): Barrier[] => listOf(index.barriersAfter, task);

export function failedGateBefore(index: Index, task: Task): Barrier | undefined {
  return barriersBefore(index, task).find(({ state }) => state === 'failed');
}

/** The items that a `forEach` task's list has now, in its order. */
export function itemsOf(index: Index, task: Task): Task[] {
  const listed = listOf(index.items, task).filter(({ item }) => item!.position !== undefined);
  return listed.sort((a, b) => a.item!.position! - b.item!.position!);
}

/** Every task that needs it went ahead without it, or its parent has heard of its failure. */
export function wasAbsorbed(index: Index, task: Task): boolean {
  const dependents = dependentsOf(index, task).filter(({ spec }) => !spec.always);
  return (
    task.acknowledged ||
    (dependents.length > 0 && dependents.every((each) => !index.unmet.get(each)!.has(task.spec.id)))
  );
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
