// What a mission does about its project's locks: joining, hearing answers, and not holding them idle.
import { sameNamesNotice } from '../../locks/notices';
import { seenFrom, type LockAnswer, type LockNews, type LockReport, type LockRequest } from '../../locks/protocol';
import type { SizedClaim } from '../../locks/table';
import { projectClaimsOf } from '../../plan/resources';
import type { Change } from '../changes';
import { emit, log } from '../journal';
import { failTask, holdBack } from '../lifecycle';
import { onSeated } from '../scheduler';
import { endWait, mayHaveCycle, offer } from '../slots';
import { invalid, nudge, type Mission } from '../state';
import { hasEnded, isUnstarted, type Task } from '../task';
import { serve } from '../waits/locks';
import { cancelWait } from '../waits/table';
import { limitedAccountOf } from '../waits/usage-limit';

const MAX_NOTICES = 3;

/** Joining early settles the capacities, and has the locks workflow ready when the first task asks. */
export function projectLockPolicy(mission: Mission, change: Change): void {
  if (change.type === 'mission-starting' && claimsOf(mission).length > 0) mission.stakes.rejoin();
}

function claimsOf({ data, tasks }: Mission): SizedClaim[] {
  const specs = [...tasks.values()].flatMap((task) => (hasEnded(task) ? [] : task.spec));
  return projectClaimsOf(data.plan, specs);
}

/** What the locks workflow has yet to be told, if anything. */
export function takeLockReport(mission: Mission, chain: string): LockReport | undefined {
  const { missionId, endedAt } = mission.data;
  const report = mission.stakes.takeReport(endedAt !== undefined, () => claimsOf(mission));
  return report && { missionId, chain, ...report };
}

/** A scan leaves out a task whose last change the locks workflow had not yet heard. */
export function onLocksReported(mission: Mission): void {
  if (mayHaveCycle(mission) && mission.stakes.isQueued) nudge(mission);
}

export function onLockAnswer(mission: Mission, answer: LockAnswer): void {
  const request = mission.stakes.requestFor(answer);
  if (!request) return;
  const task = mission.tasks.get(answer.taskId)!;
  if (answer.type === 'granted') onGranted(mission, task);
  else if (answer.type === 'refused') onRefused(mission, task, answer.reason);
  else if (task.wait!.kind === 'locks') onQueued(mission, request, answer);
}

function onGranted(mission: Mission, task: Task): void {
  const { stakes, locks } = mission;
  const taskId = task.spec.id;
  const isSeat = task.wait!.kind === 'seat';
  const grants = isSeat ? [] : locks.confirm(taskId);
  // Another task was let past it for a lock of the mission, and it gets all or none.
  if (!grants) return stakes.withdraw(taskId);
  stakes.accept(taskId);
  if (isSeat) onSeated(mission, task);
  else serve(mission, grants);
}

function onQueued(mission: Mission, request: LockRequest, answer: LockAnswer & { type: 'queued' }): void {
  const { taskId } = answer;
  for (const [index, { name: resource, mode, count }] of request.isQueued ? [] : request.claims.entries()) {
    const holders = answer.holders[index]!.taskIds.map((id) => seenFrom(mission.data.missionId, id));
    emit(mission, 'resource:waiting', { taskId, resource, mode, count, holders });
  }
  request.isQueued = true;
  if (mayHaveCycle(mission)) nudge(mission);
}

function onRefused(mission: Mission, task: Task, reason: string): void {
  const { kind, replyTo } = task.wait!;
  cancelWait(mission, task);
  if (task.live && kind === 'locks') endWait(mission, task, invalid(`Refused: ${reason}.`), replyTo);
  else failTask(mission, task, { kind: 'setup', message: reason });
}

/** A task that cannot start for a long time must not keep other missions waiting. It asks again later. */
export function returnIdleLocks(mission: Mission): void {
  const { data, stakes, tasks } = mission;
  const isPaused = data.status === 'paused' && !data.ending;
  if (!isPaused && !data.accountLimits?.some(({ state }) => state === 'holding')) return;
  const isIdle = (task: Task): boolean =>
    isUnstarted(task) && (isPaused || limitedAccountOf(mission, task) !== undefined);
  // Each one that leaves its queues may give the next its turn to ask.
  for (;;) {
    const idle = stakes.all().flatMap(({ taskId }) => (isIdle(tasks.get(taskId)!) ? tasks.get(taskId)! : []));
    if (idle.length === 0) return;
    for (const task of idle) {
      holdBack(mission, task);
      offer(mission, task);
    }
  }
}

export function onSameNames(mission: Mission, { missionId, names }: LockNews & { type: 'same-names' }): void {
  const told = (mission.data.sharesNamesWith ??= []);
  if (told.length >= MAX_NOTICES || told.includes(missionId)) return;
  told.push(missionId);
  log(mission, 'warn', sameNamesNotice(missionId, names));
}
