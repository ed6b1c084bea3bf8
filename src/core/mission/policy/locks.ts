// Locks as tasks ask for them: the checks of a request, and the rules that prevent and bound waits.
import type { Claim } from '../../plan/schema';
import { FILE_LOCK } from '../../requests';
import type { MissionReply } from '../../task/protocol';
import { formatDuration, quoteList } from '../../text';
import type { Change } from '../changes';
import { emit, log } from '../journal';
import { failTask } from '../lifecycle';
import { noteLockOrder } from '../lock-orders';
import { count } from '../metrics';
import { endWait } from '../slots';
import { invalid, type Mission, type Timer } from '../state';
import type { Task } from '../task';
import {
  declarationOf,
  declaredClaims,
  heldBy,
  holding,
  holdOf,
  holds,
  PERSISTENT_EVICTIONS,
  releaseLocks,
  requestLocks,
  scopeOf,
  wantedBy,
} from '../waits/locks';
import { missingSeats } from '../waits/seats';
import { cancelWait } from '../waits/table';

const MAX_NAME = 200;

export function lockPolicy(mission: Mission, change: Change): void {
  if (change.type === 'task-ended') releaseLocks(mission, change.task);
}

/** For an attempt after the first. Undefined if the task must wait. */
export function acquireDeclared(mission: Mission, task: Task, replyTo: string): MissionReply | undefined {
  const claims = declaredClaims(mission, task);
  // If the last attempt ended in a wait, the task has its slot back, but not its seats.
  const granted = (reply: MissionReply): MissionReply | undefined =>
    missingSeats(mission, task).length === 0 ? reply : void endWait(mission, task, reply, replyTo);
  if (claims.every((claim) => holds(mission, task, claim))) return granted(holding([]));
  // It waits with empty hands, so declared locks still cannot deadlock by themselves.
  releaseLocks(mission, task);
  return requestLocks(mission, task, claims, replyTo) ? granted(holding(claims)) : undefined;
}

/** Undefined if the task must wait. */
export function acquire(mission: Mission, task: Task, asked: Claim, replyTo: string): MissionReply | undefined {
  const isFile = asked.name.startsWith(FILE_LOCK);
  if (!asked.name || (asked.name.length > MAX_NAME && !isFile))
    return invalid(`A lock's name has 1 to ${MAX_NAME} characters.`);
  const claim = { name: scopeOf(mission, task, asked.name) + asked.name, mode: asked.mode, count: asked.count };
  const { capacity } = declarationOf(mission, task, claim.name);
  if (!Number.isInteger(claim.count) || claim.count < 1 || claim.count > capacity) {
    return invalid(
      `"${asked.name}" has a capacity of ${capacity}, so ${claim.count} can never be granted. Set it under "resources".`,
    );
  }
  if (holds(mission, task, claim)) return { ...holding([claim]), locks: [] };
  const refused = !isFile && checkOrder(mission, task, claim.name);
  if (refused) return { ok: false, text: refused };
  noteLockOrder(mission, task, claim);
  return requestLocks(mission, task, [claim], replyTo) ? holding([claim]) : undefined;
}

export function release(mission: Mission, task: Task, asked: string): MissionReply {
  const name = scopeOf(mission, task, asked) + asked;
  if (!holdOf(mission, task, name)) return invalid(`Task "${task.spec.id}" does not hold "${asked}".`);
  if (name.startsWith(FILE_LOCK))
    return invalid("A file's lock lasts until the task ends, so that its writes can be rolled back.");
  if (task.evictions >= PERSISTENT_EVICTIONS && task.contested.some((claim) => claim.name === name)) {
    return { ok: true, text: `"${asked}" is released when this attempt ends, since it keeps causing deadlocks.` };
  }
  releaseLocks(mission, task, (held) => held === name);
  return { ok: true, text: `Released "${asked}".`, locks: [name] };
}

export function onLockTimer(mission: Mission, task: Task, timer: Timer): void {
  const { maxWaitTime, timeoutAction } = mission.data.plan.settings.lockTimeout;
  const { replyTo, since } = task.wait!;
  const claims = wantedBy(mission, task);
  const waited = `"${task.spec.id}" has waited ${formatDuration(mission.now - since)} for ${quoteList(claims.map(({ name }) => name))}`;
  if (timer.kind === 'lock-threshold' || timeoutAction === 'escalate') {
    task.boost++;
    count(mission, 'timeoutEscalations');
    log(mission, timer.kind === 'lock-timeout' ? 'warn' : 'info', `${waited}; its priority was raised`);
    return;
  }
  cancelWait(mission, task);
  if (timeoutAction === 'retry') {
    log(mission, 'warn', `${waited}; it asks again from the back of the queue`);
    if (requestLocks(mission, task, claims, replyTo)) endWait(mission, task, holding(claims), replyTo);
    return;
  }
  count(mission, 'timeoutAborts');
  const message = `${waited}, and lockTimeout allows ${formatDuration(maxWaitTime)}`;
  log(mission, 'warn', message);
  if (task.live) endWait(mission, task, { ok: false, text: `${message}.` }, replyTo);
  else failTask(mission, task, { kind: 'deadlock', message });
}

/** The order is by rank, then by name. Returns the refusal, if the order is enforced and this breaks it. */
function checkOrder(mission: Mission, task: Task, name: string): string | undefined {
  const { lockOrdering } = mission.data.plan.settings;
  if (lockOrdering === 'off') return undefined;
  const rankOf = (lock: string): number => declarationOf(mission, task, lock).rank ?? Infinity;
  const comesAfter = (held: string): boolean =>
    rankOf(held) === rankOf(name) ? held > name : rankOf(held) > rankOf(name);
  const held = heldBy(mission, task).find((claim) => !claim.name.startsWith(FILE_LOCK) && comesAfter(claim.name));
  if (!held) return undefined;
  const refused = lockOrdering === 'enforce';
  count(mission, 'orderingViolations');
  emit(mission, 'resource:ordering-violation', { taskId: task.spec.id, resource: name, held: held.name, refused });
  return refused
    ? `"${name}" comes before "${held.name}" in the lock order. Release "${held.name}" and take them in order.`
    : undefined;
}
