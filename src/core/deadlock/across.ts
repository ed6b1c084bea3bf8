// Deadlocks that run through the project's locks. No workflow sees them whole; see README.md here.
import { isSame } from '../json';
import { isLimit, qualify, seenFrom, unqualify, type ProjectTable } from '../locks/protocol';
import type { LockState } from '../locks/table';
import type { Knot, SharedKnot, VictimStrategy } from './decision';
import { findKnots, stuckTasks } from './knots';
import type { WaitGraph, Waiter } from './snapshot';

/** The project's table, and the waits of the missions in its queues. Each was read at another time. */
export interface Look {
  table: ProjectTable;
  missions: { missionId: string; waits: WaitGraph }[];
}

export interface Judgement {
  /** Those for this mission's detector to report, each to its victim's mission. */
  knots: { missionId: string; knot: SharedKnot }[];
  /** Other missions whose detectors have a knot to decide. */
  deciders: string[];
  /** A task of this mission is stuck. Undoing one knot may bring another to light, so it must look again. */
  isStuck: boolean;
}

/** The missions to ask. There are none if a single mission waits, and only for others. */
export function waitingMissions({ locks }: ProjectTable): string[] {
  const contended = locks.filter((lock) => lock.queue.length > 0 && !isLimit(lock));
  const missionsOf = (part: 'queue' | 'holders'): string[] =>
    contended.flatMap((lock) => lock[part].map(({ taskId }) => unqualify(taskId).missionId));
  const waiting = new Set(missionsOf('queue'));
  return waiting.size > 1 || missionsOf('holders').some((id) => waiting.has(id)) ? [...waiting] : [];
}

export const showsStuckTasks = (look: Look): boolean => stuckTasks(joined(look), true).size > 0;

/** `second` was begun after `first` was complete. A knot counts only if both show it, wait for wait. */
export function judge(
  missionId: string,
  [first, second]: [Look, Look],
  strategy: VictimStrategy,
  random: () => number,
): Judgement {
  const waits = joined(second);
  const earlier = knotsIn(joined(first));
  const confirmed = knotsIn(waits).filter((knot) => earlier.some((other) => isSame(knot, other)));
  const knots = confirmed
    .filter((part) => deciderOf(part) === missionId)
    .map((part) => {
      const knot = { waits: withStartOrder(part), strategy, draws: part.waiters.map(random) };
      return { missionId: unqualify(derive(knot)!.taskId).missionId, knot };
    });
  return {
    knots,
    deciders: [...new Set(confirmed.map(deciderOf))].filter((id) => id !== missionId),
    isStuck: [...stuckTasks(waits, true)].some((id) => unqualify(id).missionId === missionId),
  };
}

/** The knot and its remedy as one of its missions names them. Undefined if the evidence shows no deadlock. */
export function knotFor(missionId: string, shared: SharedKnot): Knot | undefined {
  const knot = derive(shared, missionId);
  return knot && { ...knot, shared };
}

export function missionsIn({ waits }: SharedKnot): string[] {
  return [...new Set(waits.waiters.map(({ id }) => unqualify(id).missionId))];
}

function derive({ waits, strategy, draws }: SharedKnot, missionId?: string): Knot | undefined {
  const named = withLockNames(waits, missionId);
  let drawn = 0;
  const graph = missionId === undefined ? named : renamed(named, (id) => seenFrom(missionId, id));
  return findKnots(graph, strategy, () => draws[drawn++]!)[0];
}

/** A task is left out, and so taken to finish, unless the table has heard of its latest change. */
function joined({ table, missions }: Look): WaitGraph {
  const revisions = new Map(
    table.members.flatMap(({ missionId, stakes }) =>
      stakes.map(({ taskId, revision }) => [qualify(taskId, missionId), revision] as const),
    ),
  );
  const graphs = missions.map(({ missionId, waits }) => {
    const { locks, waiters } = renamed(waits, (id) => qualify(id, missionId));
    return { waiters, locks: locks.map((lock) => ({ ...lock, missionId })) };
  });
  return {
    locks: [...table.locks.filter((lock) => !isLimit(lock)), ...graphs.flatMap(({ locks }) => locks)],
    waiters: graphs.flatMap(({ waiters }) => waiters).filter(({ id, stamp }) => stamp!.revision === revisions.get(id)),
  };
}

/** The part of the graph that each knot takes up. A knot with no lock of the project is its own mission's to find. */
function knotsIn(waits: WaitGraph): WaitGraph[] {
  const ofProject = new Set(waits.locks.flatMap(({ name, missionId }) => (missionId === undefined ? name : [])));
  return findKnots(withLockNames(waits), 'priority-based', () => 0)
    .filter(({ cycle }) => cycle.resources.some((name) => ofProject.has(name)))
    .map(({ cycle }) => restricted(waits, new Set(cycle.agents)));
}

/** In an order that does not depend on what else the graph held. */
function restricted({ locks, waiters }: WaitGraph, ids: Set<string>): WaitGraph {
  const among = (entries: LockState['queue']): LockState['queue'] => entries.filter(({ taskId }) => ids.has(taskId));
  const keyOf = ({ name, missionId = '' }: LockState): string => qualify(name, missionId);
  return {
    locks: locks
      .map((lock) => ({ ...lock, holders: among(lock.holders), queue: among(lock.queue) }))
      .filter(({ queue }) => queue.length > 0)
      .sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1)),
    waiters: waiters
      .filter(({ id }) => ids.has(id))
      .map(({ on, ...waiter }) => ({ ...waiter, on: on && { ...on, taskIds: on.taskIds.filter((id) => ids.has(id)) } }))
      .sort((a, b) => (a.id < b.id ? -1 : 1)),
  };
}

/** The mission of the running task whose wait began last. It was nudged for that wait, so it seldom has to be told. */
function deciderOf({ waiters }: WaitGraph): string {
  const started = waiters.filter(({ startOrder }) => startOrder > 0);
  return unqualify(
    started.reduce((last, waiter) => (waiter.since > last.since ? waiter : last), started[0] ?? waiters[0]!).id,
  ).missionId;
}

/** Missions give the time of a start, and two may have started at once. */
function withStartOrder({ locks, waiters }: WaitGraph): WaitGraph {
  const started = waiters.filter(({ startOrder }) => startOrder > 0).sort((a, b) => a.startOrder - b.startOrder);
  return { locks, waiters: waiters.map((waiter) => ({ ...waiter, startOrder: started.indexOf(waiter) + 1 })) };
}

/** A mission's own lock keeps its plain name only as that mission sees it. */
function withLockNames({ locks, waiters }: WaitGraph, viewer?: string): WaitGraph {
  const nameOf = ({ name, missionId }: LockState): string =>
    missionId === undefined || missionId === viewer ? name : qualify(name, missionId);
  return { waiters, locks: locks.map((lock) => ({ ...lock, name: nameOf(lock) })) };
}

function renamed({ locks, waiters }: WaitGraph, rename: (id: string) => string): WaitGraph {
  const entries = (list: LockState['queue']): LockState['queue'] =>
    list.map((entry) => ({ ...entry, taskId: rename(entry.taskId) }));
  return {
    locks: locks.map((lock) => ({ ...lock, holders: entries(lock.holders), queue: entries(lock.queue) })),
    waiters: waiters.map(({ id, on, ...rest }): Waiter => ({
      ...rest,
      id: rename(id),
      on: on && { ...on, taskIds: on.taskIds.map(rename) },
    })),
  };
}
