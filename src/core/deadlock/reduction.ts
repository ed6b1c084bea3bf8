// Graph reduction: let every task that is not waiting finish, and see who can then go on. See README.md here.
import { Load } from '../locks/load';
import type { Entry, LockState } from '../locks/table';
import type { WaitGraph, Waiter } from './snapshot';

export interface Node {
  waiter: Waiter;
  holds: Place[];
  wants: Place[];
  /** The tasks that it waits for by name, and those that so wait for it. */
  blockers: Node[];
  awaitedBy: Node[];
}

/** A waiting task's hold on a lock, or its place in the queue. */
export interface Place {
  node: Node;
  lock: Lock;
  entry: Entry;
  /** In a queue: what the same task already holds of this lock. */
  own?: Entry;
}

export interface Lock {
  state: LockState;
  /** Only holders that are waiting themselves: the others will finish. */
  holders: Place[];
  queue: Place[];
}

export interface Graph {
  nodes: Node[];
  locks: Lock[];
}

export interface Reduction {
  /** The tasks that can finish, in an order in which they can. */
  freed: Set<Node>;
  stuck: Node[];
  /** The places in queues that were reached. */
  served: Set<Place>;
}

export function link({ waiters, locks }: WaitGraph): Graph {
  const byId = new Map<string, Node>();
  for (const waiter of waiters) byId.set(waiter.id, { waiter, holds: [], wants: [], blockers: [], awaitedBy: [] });
  const nodes = [...byId.values()];
  for (const node of nodes) {
    for (const id of node.waiter.on?.taskIds ?? []) {
      const blocker = byId.get(id);
      if (!blocker) continue;
      node.blockers.push(blocker);
      blocker.awaitedBy.push(node);
    }
  }
  return { nodes, locks: locks.map((state) => linkLock(state, byId)) };
}

function linkLock(state: LockState, byId: Map<string, Node>): Lock {
  const lock: Lock = { state, holders: [], queue: [] };
  for (const entry of state.holders) {
    const node = byId.get(entry.taskId);
    if (!node) continue;
    const place = { node, lock, entry };
    lock.holders.push(place);
    node.holds.push(place);
  }
  for (const entry of state.queue) {
    const node = byId.get(entry.taskId);
    if (!node) continue;
    // Locks are linked one by one, so a hold on this one is the node's last.
    const last = node.holds.at(-1);
    const place = { node, lock, entry, own: last?.lock === lock ? last.entry : undefined };
    lock.queue.push(place);
    node.wants.push(place);
  }
  return lock;
}

/** `fair` keeps to the order of the queues. Without it, anyone who fits with the holders may pass. */
export function reduce({ nodes, locks }: Graph, fair: boolean): Reduction {
  const freed = new Set<Node>();
  const served = new Set<Place>();
  const needs = new Map(nodes.map((node) => [node, node.wants.length + node.blockers.length]));
  const satisfy = (node: Node): void => {
    const left = needs.get(node)! - 1;
    needs.set(node, left);
    if (left === 0) freed.add(node);
  };
  const serve = (place: Place): void => {
    served.add(place);
    satisfy(place.node);
  };

  for (const [node, count] of needs) if (count === 0) freed.add(node);
  const desks = new Map(locks.map((lock) => [lock, fair ? new FairDesk(lock, serve) : new OpenDesk(lock, serve)]));
  for (const desk of desks.values()) desk.advance();
  // A set's iterator also visits what is added on the way.
  for (const node of freed) {
    for (const place of node.holds) desks.get(place.lock)!.leaveHold(place);
    for (const place of node.wants) desks.get(place.lock)!.leaveQueue(place);
    for (const place of node.holds) desks.get(place.lock)!.advance();
    for (const place of node.wants) desks.get(place.lock)!.advance();
    node.awaitedBy.forEach(satisfy);
  }
  return { freed, served, stuck: nodes.filter((node) => !freed.has(node)) };
}

/** Serves one lock's queue as its holders finish. */
abstract class Desk {
  protected readonly load: Load;

  constructor(
    protected readonly lock: Lock,
    protected readonly serve: (place: Place) => void,
  ) {
    this.load = new Load(lock.state.capacity);
    for (const holder of lock.holders) this.load.add(holder.entry);
  }

  leaveHold(place: Place): void {
    this.load.remove(place.entry);
  }

  abstract leaveQueue(place: Place): void;
  abstract advance(): void;
}

/** As the lock table does: those who were reached keep their room until they finish. */
class FairDesk extends Desk {
  private next = 0;

  leaveQueue(place: Place): void {
    this.load.remove(place.entry);
    this.load.add(place.own);
  }

  advance(): void {
    const { queue } = this.lock;
    for (let place = queue[this.next]; place && this.load.fits(place.entry, place.own); place = queue[++this.next]) {
      this.load.remove(place.own);
      this.load.add(place.entry);
      this.serve(place);
    }
  }
}

/** Waiters who want and hold the same fit together or not at all, so a long queue is a few comparisons. */
class OpenDesk extends Desk {
  private alike = this.group();

  leaveQueue(): void {}

  advance(): void {
    if (this.alike.length === 0) return;
    this.alike = this.alike.filter((places) => {
      const fits = this.load.fits(places[0]!.entry, places[0]!.own);
      if (fits) places.forEach(this.serve);
      return !fits;
    });
  }

  private group(): Place[][] {
    if (this.lock.queue.length === 1) return [this.lock.queue];
    const groups = new Map<string, Place[]>();
    for (const place of this.lock.queue) {
      const key = `${place.entry.mode} ${place.entry.count} ${place.own?.mode} ${place.own?.count}`;
      if (groups.has(key)) groups.get(key)!.push(place);
      else groups.set(key, [place]);
    }
    return [...groups.values()];
  }
}
