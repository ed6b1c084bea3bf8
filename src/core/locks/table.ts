import type { Claim } from '../plan/schema';
import { covers, Load } from './load';

/** A task's hold on a lock, or its place in the queue. */
export interface Entry extends Pick<Claim, 'mode' | 'count'> {
  taskId: string;
  /** In a queue: the task also needs locks of another table, so its turn brings it an offer. */
  isDeferred?: boolean;
}

/** One lock as plain data: for saving, and for the detector. */
export interface LockState {
  name: string;
  capacity: number;
  holders: Entry[];
  queue: Entry[];
  /** It stands for a limit, which stopping a holder would not free. A waiter may be let past a soft one. */
  limit?: 'soft' | 'hard';
  /** In a graph of several missions: the one whose own lock it is. */
  missionId?: string;
}

export type SizedClaim = Claim & { capacity: number };

export interface Grant {
  taskId: string;
  claims: Claim[];
  /** It could have them now, and keeps its place in the queues until `confirm`. An offer may be repeated. */
  isOffer?: boolean;
}

interface Lock extends Omit<LockState, 'holders'> {
  holders: Map<string, Entry>;
}

/**
 * Who holds and who waits. A task has at most one request, for one or more locks, and gets them all or none.
 * Queues are fair: a request is granted only if it would fit with the holders and with everyone ahead of it.
 * Each method that can unblock others returns the grants that it caused.
 */
export class LockTable {
  private readonly locks = new Map<string, Lock>();
  private readonly held = new Map<string, Set<string>>();
  private readonly requests = new Map<string, Claim[]>();
  private readonly deferred = new Set<string>();

  constructor(saved: LockState[] = []) {
    for (const { name, capacity, holders, queue } of saved) {
      const lock: Lock = { name, capacity, holders: new Map(), queue: [...queue] };
      this.locks.set(name, lock);
      for (const holder of holders) this.hold(lock, holder);
      for (const { taskId, mode, count, isDeferred } of queue) {
        if (isDeferred) this.deferred.add(taskId);
        this.requests.set(taskId, [...this.wantedBy(taskId), { name, mode, count }]);
      }
    }
  }

  save(): LockState[] {
    return [...this.locks.values()].map((lock) => ({
      ...lock,
      holders: [...lock.holders.values()],
      queue: lock.queue.map(({ taskId, mode, count }) => ({
        taskId,
        mode,
        count,
        ...(this.deferred.has(taskId) && { isDeferred: true }),
      })),
    }));
  }

  size(): { activeAllocations: number; queuedRequests: number } {
    let activeAllocations = 0;
    for (const names of this.held.values()) activeAllocations += names.size;
    return { activeAllocations, queuedRequests: this.requests.size };
  }

  heldBy(taskId: string): Claim[] {
    return [...(this.held.get(taskId) ?? [])].map((name) => {
      const { mode, count } = this.holding(taskId, name)!;
      return { name, mode, count };
    });
  }

  holding(taskId: string, name: string): Entry | undefined {
    return this.locks.get(name)?.holders.get(taskId);
  }

  holdersOf(name: string): string[] {
    return [...(this.locks.get(name)?.holders.keys() ?? [])];
  }

  wantedBy(taskId: string): Claim[] {
    return this.requests.get(taskId) ?? [];
  }

  /** Who keeps a waiter from a lock: its other holders if they are in the way, or else those ahead in the queue. */
  blockers(taskId: string, claim: Claim): { via: 'lock' | 'queue'; taskIds: string[] } | undefined {
    const lock = this.locks.get(claim.name)!;
    if (!loadOf(lock).fits(claim, lock.holders.get(taskId))) {
      return { via: 'lock', taskIds: this.holdersOf(claim.name).filter((id) => id !== taskId) };
    }
    if (admitted(lock).has(taskId)) return undefined;
    const ids = lock.queue.map((entry) => entry.taskId);
    return { via: 'queue', taskIds: ids.slice(0, ids.indexOf(taskId)) };
  }

  /** Claims that the task holds already are left out; if none remain, it is granted nothing, at once. */
  request(taskId: string, claims: SizedClaim[], isDeferred = false): Grant[] {
    const missing = claims.filter((claim) => !covers(this.holding(taskId, claim.name), claim));
    if (missing.length === 0) return [{ taskId, claims: [], isOffer: isDeferred }];
    if (isDeferred) this.deferred.add(taskId);
    for (const { name, capacity, mode, count } of missing) {
      const lock = this.open(name, capacity);
      // A holder that wants more goes first: those in the queue would have to wait for it anyway.
      if (lock.holders.has(taskId)) lock.queue.unshift({ taskId, mode, count });
      else lock.queue.push({ taskId, mode, count });
    }
    this.requests.set(
      taskId,
      missing.map(({ name, mode, count }) => ({ name, mode, count })),
    );
    return this.grant(missing.map((claim) => claim.name));
  }

  /** Takes up an offer. Undefined if others have gone ahead since, and then another offer will come. */
  confirm(taskId: string): Grant[] | undefined {
    const claims = this.wantedBy(taskId);
    if (claims.length === 0) return [{ taskId, claims }];
    if (claims.some((claim) => this.blockers(taskId, claim))) return undefined;
    this.deferred.delete(taskId);
    return this.grant(claims.map(({ name }) => name));
  }

  /** Has the task hold exactly these, whether they fit or not. */
  assume(taskId: string, claims: SizedClaim[]): Grant[] {
    const before = this.heldBy(taskId).map(({ name }) => name);
    for (const { name, capacity, mode, count } of claims) this.hold(this.open(name, capacity), { taskId, mode, count });
    const freed = before.filter((name) => !claims.some((claim) => claim.name === name));
    return [...this.release(taskId, freed), ...this.grant(before)];
  }

  /** Takes the task out of its queues. */
  withdraw(taskId: string): Grant[] {
    return this.grant(this.dequeue(taskId));
  }

  release(taskId: string, names: string[]): Grant[] {
    for (const name of names) {
      this.locks.get(name)?.holders.delete(taskId);
      this.held.get(taskId)?.delete(name);
    }
    if (this.held.get(taskId)?.size === 0) this.held.delete(taskId);
    return this.grant(names);
  }

  /** Moves a waiter ahead of the `stuck` ones in its queues. Nobody else falls back, so this blocks no one new. */
  promote(taskId: string, stuck: ReadonlySet<string>): Grant[] {
    const rank = (entry: Entry): number => (entry.taskId === taskId ? 1 : stuck.has(entry.taskId) ? 2 : 0);
    const names = this.wantedBy(taskId).map((claim) => claim.name);
    for (const name of names) this.locks.get(name)!.queue.sort((a, b) => rank(a) - rank(b));
    return this.grant(names);
  }

  /** Moves a waiter to just before the first of these, in each of its queues. */
  pass(taskId: string, others: ReadonlySet<string>): Grant[] {
    const names = this.wantedBy(taskId).map((claim) => claim.name);
    for (const name of names) {
      const { queue } = this.locks.get(name)!;
      const from = queue.findIndex((entry) => entry.taskId === taskId);
      const to = queue.findIndex((entry) => entry.taskId === taskId || others.has(entry.taskId));
      queue.splice(to, 0, ...queue.splice(from, 1));
    }
    return this.grant(names);
  }

  private open(name: string, capacity: number): Lock {
    if (!this.locks.has(name)) this.locks.set(name, { name, capacity, holders: new Map(), queue: [] });
    return this.locks.get(name)!;
  }

  private grant(names: string[]): Grant[] {
    const known = new Map<string, Set<string>>();
    const admittedTo = (name: string): Set<string> => {
      if (!known.has(name)) known.set(name, admitted(this.locks.get(name)!));
      return known.get(name)!;
    };
    const grants: Grant[] = [];
    const upgraded: string[] = [];
    for (const name of names) {
      const lock = this.locks.get(name);
      if (!lock) continue;
      for (const taskId of admittedTo(name)) {
        const claims = this.requests.get(taskId);
        if (!claims?.every((claim) => admittedTo(claim.name).has(taskId))) continue;
        if (this.deferred.has(taskId)) {
          grants.push({ taskId, claims, isOffer: true });
          continue;
        }
        this.dequeue(taskId);
        upgraded.push(...claims.map(({ name }) => name).filter((name) => this.holding(taskId, name)));
        for (const { name, mode, count } of claims) this.hold(this.locks.get(name)!, { taskId, mode, count });
        grants.push({ taskId, claims });
      }
      if (lock.holders.size === 0 && lock.queue.length === 0) this.locks.delete(name);
    }
    // Moving from a queue to the holders admits no one else, unless a reader has thereby become a writer.
    return upgraded.length > 0 ? [...grants, ...this.grant(upgraded)] : grants;
  }

  private dequeue(taskId: string): string[] {
    const names = this.wantedBy(taskId).map((claim) => claim.name);
    this.requests.delete(taskId);
    this.deferred.delete(taskId);
    for (const name of names) {
      const { queue } = this.locks.get(name)!;
      queue.splice(
        queue.findIndex((entry) => entry.taskId === taskId),
        1,
      );
    }
    return names;
  }

  private hold(lock: Lock, entry: Entry): void {
    lock.holders.set(entry.taskId, entry);
    this.held.set(entry.taskId, (this.held.get(entry.taskId) ?? new Set<string>()).add(lock.name));
  }
}

function loadOf(lock: Lock): Load {
  const load = new Load(lock.capacity);
  for (const holder of lock.holders.values()) load.add(holder);
  return load;
}

/** The longest start of the queue that fits together with the holders. */
function admitted(lock: Lock): Set<string> {
  const load = loadOf(lock);
  const taskIds = new Set<string>();
  for (const waiter of lock.queue) {
    const own = lock.holders.get(waiter.taskId);
    if (!load.fits(waiter, own)) break;
    load.reserve(waiter, own);
    taskIds.add(waiter.taskId);
  }
  return taskIds;
}
