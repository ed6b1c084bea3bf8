// Graph reduction: let every task that is not waiting finish, and see who can then go on. See README.md here.
// It and the searches that follow keep their notes in the graph's own fields, several times quicker than in maps.
import type { Visit } from '../cycles';
import { Load } from '../locks/load';
import type { Entry, LockState } from '../locks/table';
import type { WaitGraph, Waiter } from './snapshot';

export type Vertex = Node | Lock | Place;

interface Searched {
  visit: Visit<Vertex> | undefined;
  /** The task from which the search for a shortest cycle came here. */
  from: Node | undefined;
}

export interface Node extends Searched {
  kind: 'task';
  waiter: Waiter;
  holds: Place[];
  wants: Place[];
  /** The tasks that it waits for by name, and those that so wait for it. */
  blockers: Node[];
  awaitedBy: Node[];
  /** How many of its waits cannot end. Above 0, the task is stuck. */
  unmet: number;
  /** The vertex just before it, on the way from `from`. */
  through: Vertex | undefined;
}

/** A waiting task's hold on a lock, or its place in the queue. */
export interface Place extends Searched {
  kind: 'place';
  node: Node;
  lock: Lock;
  entry: Entry;
  /** In a queue: what the same task already holds of this lock, and whether its turn comes. */
  own: Entry | undefined;
  served: boolean;
}

export interface Lock extends Searched {
  kind: 'lock';
  state: LockState;
  /** Only holders that are waiting themselves: the others will finish. */
  holders: Place[];
  queue: Place[];
  service: QueueService | undefined;
  /** The last knot in which it was wanted, and by whom if by one task alone. */
  knot: Node[] | undefined;
  wantedOnlyBy: Node | undefined;
}

export interface Graph {
  nodes: Node[];
  locks: Lock[];
}

export const isStuck = (node: Node): boolean => node.unmet > 0;

/** Most of these lists stay empty or get one item, for which `push` would reserve room for seventeen. */
export const NONE: never[] = [];
export function added<T>(list: T[], item: T): T[] {
  if (list === NONE) return [item];
  list.push(item);
  return list;
}

export function link({ waiters, locks }: WaitGraph): Graph {
  const byId = new Map<string, Node>();
  const nodes = waiters.map((waiter) => {
    const node: Node = {
      kind: 'task',
      waiter,
      holds: NONE,
      wants: NONE,
      blockers: NONE,
      awaitedBy: NONE,
      unmet: 0,
      visit: undefined,
      from: undefined,
      through: undefined,
    };
    byId.set(waiter.id, node);
    return node;
  });
  for (const node of nodes) {
    for (const id of node.waiter.on?.taskIds ?? NONE) {
      const blocker = byId.get(id);
      if (!blocker) continue;
      node.blockers = added(node.blockers, blocker);
      blocker.awaitedBy = added(blocker.awaitedBy, node);
    }
  }
  return { nodes, locks: locks.map((state) => linkLock(state, byId)) };
}

function placeOf(node: Node, lock: Lock, entry: Entry, own: Entry | undefined): Place {
  return { kind: 'place', node, lock, entry, own, served: false, visit: undefined, from: undefined };
}

function linkLock(state: LockState, byId: Map<string, Node>): Lock {
  const lock: Lock = {
    kind: 'lock',
    state,
    holders: NONE,
    queue: NONE,
    service: undefined,
    knot: undefined,
    wantedOnlyBy: undefined,
    visit: undefined,
    from: undefined,
  };
  for (const entry of state.holders) {
    const node = byId.get(entry.taskId);
    if (!node) continue;
    const place = placeOf(node, lock, entry, undefined);
    lock.holders = added(lock.holders, place);
    node.holds = added(node.holds, place);
  }
  for (const entry of state.queue) {
    const node = byId.get(entry.taskId);
    if (!node) continue;
    // Locks are linked one by one, so a hold on this one is the node's last.
    const last = node.holds.at(-1);
    const place = placeOf(node, lock, entry, last?.lock === lock ? last.entry : undefined);
    lock.queue = added(lock.queue, place);
    node.wants = added(node.wants, place);
  }
  return lock;
}

/**
 * Returns the tasks that can finish, in an order in which they can. `fair` keeps to the order of the queues;
 * without it, anyone who fits with the holders may pass.
 */
export function reduce({ nodes, locks }: Graph, fair: boolean): Node[] {
  const freed: Node[] = [];
  const satisfy = (node: Node): void => {
    if (--node.unmet === 0) freed.push(node);
  };
  const serve = (place: Place): void => {
    place.served = true;
    satisfy(place.node);
  };

  for (const node of nodes) {
    node.unmet = node.wants.length + node.blockers.length;
    for (const place of node.wants) place.served = false;
    if (node.unmet === 0) freed.push(node);
  }
  for (const lock of locks) {
    lock.service = fair ? new FairService(lock, serve) : new OpenService(lock, serve);
    lock.service.advance();
  }
  // The loop also visits the tasks that are freed on the way.
  for (const node of freed) {
    for (const place of node.holds) place.lock.service!.leaveHold(place);
    for (const place of node.wants) place.lock.service!.leaveQueue(place);
    for (const place of node.holds) place.lock.service!.advance();
    for (const place of node.wants) place.lock.service!.advance();
    for (const waiter of node.awaitedBy) satisfy(waiter);
  }
  return freed;
}

export function loadOf({ state }: Lock, holders: Place[]): Load {
  const load = new Load(state.capacity);
  for (const holder of holders) load.add(holder.entry);
  return load;
}

/** Serves one lock's queue as its holders finish. */
abstract class QueueService {
  protected readonly load: Load;

  constructor(
    protected readonly lock: Lock,
    protected readonly serve: (place: Place) => void,
  ) {
    this.load = loadOf(lock, lock.holders);
  }

  leaveHold(place: Place): void {
    this.load.add(place.entry, -1);
  }

  abstract leaveQueue(place: Place): void;
  abstract advance(): void;
}

/** As the lock table does: those who were reached keep their room until they finish. */
class FairService extends QueueService {
  private next = 0;

  leaveQueue(place: Place): void {
    this.load.reserve(place.entry, place.own, -1);
  }

  advance(): void {
    const { queue } = this.lock;
    for (let place = queue[this.next]; place && this.load.fits(place.entry, place.own); place = queue[++this.next]) {
      this.load.reserve(place.entry, place.own);
      this.serve(place);
    }
  }
}

/** Waiters who want and hold the same fit together or not at all, so a long queue is a few comparisons. */
class OpenService extends QueueService {
  private readonly alike = this.group();

  leaveQueue(): void {}

  advance(): void {
    for (const places of this.alike) {
      const first = places[0]!;
      if (!first.served && this.load.fits(first.entry, first.own)) places.forEach(this.serve);
    }
  }

  private group(): Place[][] {
    if (this.lock.queue.length === 1) return [this.lock.queue];
    const groups = new Map<string, Place[]>();
    for (const place of this.lock.queue) {
      const key = `${place.entry.mode} ${place.entry.count} ${place.own?.mode} ${place.own?.count}`;
      groups.set(key, added(groups.get(key) ?? NONE, place));
    }
    return [...groups.values()];
  }
}
