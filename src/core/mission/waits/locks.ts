// Waiting for locks: joining their queues, being served, and giving locks up.
import type { Grant } from '../../locks/table';
import type { Claim } from '../../plan/schema';
import { FILE_LOCK } from '../../requests';
import type { MissionReply } from '../../task/protocol';
import { quoteList } from '../../text';
import { emit } from '../journal';
import { time } from '../metrics';
import { beginWait, endWait } from '../slots';
import { nudge, setTimeLimit, type Mission } from '../state';
import type { Task } from '../task';
import type { Blockers, WaitKind } from './kind';

/** A task that has given way this often keeps the contested locks to the end of its attempt. */
export const PERSISTENT_EVICTIONS = 3;

export const lockWait: WaitKind = {
  sentence(mission, task) {
    const phrases = blockersOf(mission, task).map(
      ({ via, resource, taskIds }) =>
        `"${resource}", ${via === 'lock' ? 'held by' : 'in the queue behind'} ${quoteList([...taskIds])}`,
    );
    return `waits for the lock ${phrases.join(' and ')}`;
  },
  blockers: blockersOf,
  lastsUntil: 'granted',
  cancel: (mission, task) => serve(mission, mission.locks.withdraw(task.spec.id)),
};

function blockersOf({ locks }: Mission, { spec }: Task): Blockers[] {
  return locks.wantedBy(spec.id).flatMap((claim) => {
    const found = locks.blockers(spec.id, claim);
    return found ? { ...found, resource: claim.name } : [];
  });
}

/** True if all were granted at once. Otherwise the task waits for them together; a victim does so with no timeout. */
export function requestLocks(
  mission: Mission,
  task: Task,
  claims: Claim[],
  replyTo?: string,
  resumesVictim?: true,
): boolean {
  const { locks } = mission;
  const taskId = task.spec.id;
  const sized = claims.map((claim) => ({ ...claim, capacity: declarationOf(mission, task, claim.name).capacity }));
  const grants = locks.request(taskId, sized);
  const own = grants.find((grant) => grant.taskId === taskId);
  if (own) announce(mission, own, 0);
  else {
    const wait = beginWait(mission, task, { kind: 'locks' }, replyTo);
    for (const { name: resource, mode, count } of locks.wantedBy(taskId)) {
      const holders = locks.holdersOf(resource).slice(0, 20);
      emit(mission, 'resource:waiting', { taskId, resource, mode, count, holders });
    }
    const { escalationThreshold, maxWaitTime } = mission.data.plan.settings.lockTimeout;
    const alarm = { taskId, waitId: wait.id };
    if (escalationThreshold) setTimeLimit(mission, escalationThreshold, { kind: 'lock-threshold', ...alarm });
    if (maxWaitTime && !resumesVictim) setTimeLimit(mission, maxWaitTime, { kind: 'lock-timeout', ...alarm });
    // Every cycle holds a task that has started and now waits.
    if (mission.index.live.size > mission.index.running.size) nudge(mission);
  }
  serve(
    mission,
    grants.filter((grant) => grant !== own),
  );
  return own !== undefined;
}

export function releaseLocks(mission: Mission, task: Task, which: (name: string) => boolean = () => true): void {
  const taskId = task.spec.id;
  const names = mission.locks
    .heldBy(taskId)
    .map(({ name }) => name)
    .filter(which);
  for (const resource of names) emit(mission, 'resource:released', { taskId, resource });
  serve(mission, mission.locks.release(taskId, names));
}

/** Ends the waits of the tasks that the table has granted their locks. */
export function serve(mission: Mission, grants: Grant[]): void {
  for (const grant of grants) {
    const task = mission.tasks.get(grant.taskId)!;
    announce(mission, grant, mission.now - task.wait!.since);
    endWait(mission, task, holding(grant.claims));
  }
}

export function holding(claims: Claim[]): MissionReply {
  const locks = claims.map(({ name }) => name);
  return { ok: true, text: `Holding ${quoteList(locks, 50) || 'no lock'}.`, locks };
}

export function declaredClaims(mission: Mission, task: Task): Claim[] {
  return task.spec.resources.map((claim) => ({ ...claim, name: scopeOf(mission, task, claim.name) + claim.name }));
}

/** With `scopeSubtaskResources`, a subtask's names mean locks that only it and its siblings share. */
export function scopeOf({ data }: Mission, task: Task, name: string): string {
  const scoped = data.plan.settings.scopeSubtaskResources && task.parent !== undefined && !name.startsWith(FILE_LOCK);
  return scoped ? `${task.parent}/` : '';
}

export function declarationOf(mission: Mission, task: Task, name: string): { capacity: number; rank?: number } {
  const { resources } = mission.data.plan;
  const plain = name.slice(scopeOf(mission, task, name).length);
  return Object.hasOwn(resources, plain) ? resources[plain]! : { capacity: 1 };
}

function announce(mission: Mission, { taskId, claims }: Grant, waitedMs: number): void {
  for (const { name, mode, count } of claims)
    emit(mission, 'resource:allocated', { taskId, resource: name, mode, count, waitedMs });
  if (claims.length > 0) time(mission, 'wait', waitedMs);
}
