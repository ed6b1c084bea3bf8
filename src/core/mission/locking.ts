// Locks as tasks see them: requests, their checks, and the policies that prevent and bound waits.
import type { Claim } from '../plan/schema';
import { covers } from '../locks/load';
import type { Grant, SizedClaim } from '../locks/table';
import { FILE_LOCK } from '../requests';
import type { MissionReply } from '../task/protocol';
import { formatDuration, quoteList } from '../text';
import { emit, log } from './journal';
import { failTask } from './lifecycle';
import { count, time } from './metrics';
import { beginWait, endWait } from './slots';
import { invalid, nudge, setTimer, type Mission, type Task, type Timer } from './state';

/** A task that has given way this often keeps the contested locks to the end of its attempt. */
export const PERSISTENT_EVICTIONS = 3;
const MAX_NAME = 200;

/** True if the task has them all now; otherwise it is queued for them. */
export function requestDeclaredLocks(mission: Mission, task: Task): boolean {
  return requestLocks(mission, task, declaredClaims(mission, task));
}

export function declaredClaims(mission: Mission, task: Task): Claim[] {
  return task.spec.resources.map((claim) => ({ ...claim, name: scopeOf(mission, task, claim.name) + claim.name }));
}

/** Undefined if the task must wait. */
export function acquire(mission: Mission, task: Task, asked: Claim, replyTo: string): MissionReply | undefined {
  const isFile = asked.name.startsWith(FILE_LOCK);
  if (!asked.name || (asked.name.length > MAX_NAME && !isFile))
    return invalid(`A lock's name has 1 to ${MAX_NAME} characters.`);
  const claim = { name: scopeOf(mission, task, asked.name) + asked.name, mode: asked.mode, count: asked.count };
  const { capacity } = sized(mission, task, claim);
  if (!Number.isInteger(claim.count) || claim.count < 1 || claim.count > capacity) {
    return invalid(
      `"${asked.name}" has a capacity of ${capacity}, so ${claim.count} can never be granted. Set it under "resources".`,
    );
  }
  if (covers(mission.locks.holding(task.spec.id, claim.name), claim)) return { ...holding([claim]), locks: [] };
  const refused = !isFile && checkOrder(mission, task, claim.name);
  if (refused) return { ok: false, text: refused };
  return requestLocks(mission, task, [claim], replyTo) ? holding([claim]) : undefined;
}

export function release(mission: Mission, task: Task, asked: string): MissionReply {
  const name = scopeOf(mission, task, asked) + asked;
  if (!mission.locks.holding(task.spec.id, name)) return invalid(`Task "${task.spec.id}" does not hold "${asked}".`);
  if (name.startsWith(FILE_LOCK))
    return invalid("A file's lock lasts until the task ends, so that its writes can be rolled back.");
  if (task.evictions >= PERSISTENT_EVICTIONS && task.contested.some((claim) => claim.name === name)) {
    return { ok: true, text: `"${asked}" is released when this attempt ends, since it keeps causing deadlocks.` };
  }
  releaseLocks(mission, task, (held) => held === name);
  return { ok: true, text: `Released "${asked}".`, locks: [name] };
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
  const grants = locks.request(
    taskId,
    claims.map((claim) => sized(mission, task, claim)),
  );
  const own = grants.find((grant) => grant.taskId === taskId);
  if (own) announce(mission, own, 0);
  else {
    const wait = beginWait(mission, task, { kind: 'locks' }, replyTo);
    for (const { name, mode, count } of locks.wantedBy(taskId)) {
      emit(mission, 'resource:waiting', {
        taskId,
        resource: name,
        mode,
        count,
        holders: locks.holdersOf(name).slice(0, 20),
      });
    }
    const { escalationThreshold, maxWaitTime } = mission.data.plan.settings.lockTimeout;
    const alarm = { taskId, waitId: wait.id };
    if (escalationThreshold) setTimer(mission, mission.now + escalationThreshold, { kind: 'lock-threshold', ...alarm });
    if (maxWaitTime && !resumesVictim) setTimer(mission, mission.now + maxWaitTime, { kind: 'lock-timeout', ...alarm });
    // Every cycle holds a task that has started and now waits.
    if (mission.index.live.size > mission.index.running.size) nudge(mission);
  }
  serve(
    mission,
    grants.filter((grant) => grant !== own),
  );
  return own !== undefined;
}

export function releaseLocks(mission: Mission, task: Task, which: (name: string) => boolean): void {
  const taskId = task.spec.id;
  const names = mission.locks
    .heldBy(taskId)
    .map(({ name }) => name)
    .filter(which);
  for (const resource of names) emit(mission, 'resource:released', { taskId, resource });
  serve(mission, mission.locks.release(taskId, names));
}

export function withdrawLockRequest(mission: Mission, task: Task): void {
  serve(mission, mission.locks.withdraw(task.spec.id));
}

/** Ends the waits of the tasks that the table has granted their locks. */
export function serve(mission: Mission, grants: Grant[]): void {
  for (const grant of grants) {
    const task = mission.tasks.get(grant.taskId)!;
    announce(mission, grant, mission.now - task.wait!.since);
    endWait(mission, task, holding(grant.claims));
  }
}

export function onLockTimer(mission: Mission, task: Task, timer: Timer): void {
  const { maxWaitTime, timeoutAction } = mission.data.plan.settings.lockTimeout;
  const { replyTo, since } = task.wait!;
  const claims = mission.locks.wantedBy(task.spec.id);
  const waited = `"${task.spec.id}" has waited ${formatDuration(mission.now - since)} for ${quoteList(claims.map(({ name }) => name))}`;
  if (timer.kind === 'lock-threshold' || timeoutAction === 'escalate') {
    task.boost++;
    count(mission, 'timeoutEscalations');
    log(mission, timer.kind === 'lock-timeout' ? 'warn' : 'info', `${waited}; its priority was raised`);
    return;
  }
  withdrawLockRequest(mission, task);
  if (timeoutAction === 'retry') {
    log(mission, 'warn', `${waited}; it asks again from the back of the queue`);
    if (requestLocks(mission, task, claims, replyTo)) endWait(mission, task, holding(claims));
    return;
  }
  count(mission, 'timeoutAborts');
  const message = `${waited}, and lockTimeout allows ${formatDuration(maxWaitTime)}`;
  log(mission, 'warn', message);
  if (task.live) endWait(mission, task, { ok: false, text: `${message}.` });
  else failTask(mission, task, { kind: 'deadlock', message });
}

export function holding(claims: Claim[]): MissionReply {
  const locks = claims.map(({ name }) => name);
  return { ok: true, text: `Holding ${quoteList(locks, 50) || 'no lock'}.`, locks };
}

function announce(mission: Mission, { taskId, claims }: Grant, waitedMs: number): void {
  for (const { name, mode, count } of claims)
    emit(mission, 'resource:allocated', { taskId, resource: name, mode, count, waitedMs });
  if (claims.length > 0) time(mission, 'wait', waitedMs);
}

/** With `scopeSubtaskResources`, a subtask's names mean locks that only it and its siblings share. */
function scopeOf({ data }: Mission, task: Task, name: string): string {
  const scoped = data.plan.settings.scopeSubtaskResources && task.parent !== undefined && !name.startsWith(FILE_LOCK);
  return scoped ? `${task.parent}/` : '';
}

function declarationOf(mission: Mission, task: Task, name: string): { capacity: number; rank?: number } {
  const { resources } = mission.data.plan;
  const plain = name.slice(scopeOf(mission, task, name).length);
  return Object.hasOwn(resources, plain) ? resources[plain]! : { capacity: 1 };
}

function sized(mission: Mission, task: Task, claim: Claim): SizedClaim {
  return { ...claim, capacity: declarationOf(mission, task, claim.name).capacity };
}

/** The order is by rank, then by name. Returns the refusal, if the order is enforced and this breaks it. */
function checkOrder(mission: Mission, task: Task, name: string): string | undefined {
  const { lockOrdering } = mission.data.plan.settings;
  if (lockOrdering === 'off') return undefined;
  const rankOf = (lock: string): number => declarationOf(mission, task, lock).rank ?? Infinity;
  const comesAfter = (held: string): boolean =>
    rankOf(held) === rankOf(name) ? held > name : rankOf(held) > rankOf(name);
  const held = mission.locks
    .heldBy(task.spec.id)
    .find((claim) => !claim.name.startsWith(FILE_LOCK) && comesAfter(claim.name));
  if (!held) return undefined;
  const refused = lockOrdering === 'enforce';
  count(mission, 'orderingViolations');
  emit(mission, 'resource:ordering-violation', { taskId: task.spec.id, resource: name, held: held.name, refused });
  return refused
    ? `"${name}" comes before "${held.name}" in the lock order. Release "${held.name}" and take them in order.`
    : undefined;
}
