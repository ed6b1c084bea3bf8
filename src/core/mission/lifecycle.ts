// The moves of a task between its phases. Each leaves the state whole and records a change; the policies do the rest.
import { mayRun, type Initiator, type Standing } from '../consent';
import type { TaskSpec } from '../plan/schema';
import { hasRule } from '../rules';
import { emptyResult, failedResult } from '../task/protocol';
import type { Failure } from '../work';
import { isCalledOff, updateCleanUps } from './clean-ups';
import { addToIndex, countStatus, itemsOf, subtasksOf, updateDependents } from './indexes';
import { emit, transition, viewOf } from './journal';
import { leaveSlot, mayHaveCycle, reindex } from './slots';
import { nextId, nudge, touch, type Mission, type MissionData } from './state';
import { isUnstarted, newTask, type Result, type Task } from './task';
import { withdrawApproval } from './waits/approval';
import { releaseLocks } from './waits/locks';
import { cancelWait } from './waits/table';

export function addTask(
  mission: Mission,
  spec: TaskSpec,
  { parent, item }: { parent?: Task; item?: Task['item'] } = {},
): Task {
  const task = { ...newTask(spec, nextId(mission), mission.now), item };
  if (parent) {
    task.parent = parent.spec.id;
    task.depth = parent.depth + 1;
    task.spawnedByAgent = parent.spawnedByAgent || parent.spec.assignTo !== undefined;
  }
  // Workflows, stored results and logs go by a task's id and these numbers, so it must not use a removed task's.
  const earlier = mission.data.removed?.findLast(({ id }) => id === spec.id);
  task.run = earlier?.run ?? 0;
  task.attempts = earlier?.attempts ?? 0;
  mission.tasks.set(spec.id, task);
  addToIndex(mission.index, task, mission.tasks);
  for (const cleanUp of updateCleanUps(mission, task)) touch(mission, cleanUp);
  emit(mission, 'task:created', { task: viewOf(task) });
  mission.changes.record({ type: 'task-added', task });
  touch(mission, task);
  return task;
}

/** Of a task that is not live. The caller brings the index up to date. */
export function removeTask(mission: Mission, task: Task): void {
  const { id } = task.spec;
  mission.tasks.delete(id);
  if (task.run > 0) (mission.data.removed ??= []).push({ id, run: task.run, attempts: task.attempts });
  emit(mission, 'task:removed', { taskId: id });
  mission.changes.record({ type: 'task-removed', task });
}

/** Takes a task that has not started out of its queues, and frees the locks that it was granted for its start. */
export function holdBack(mission: Mission, task: Task): void {
  cancelWait(mission, task);
  releaseLocks(mission, task);
}

/** Fails a task at once if it has not started, and otherwise once its workflow has stopped. */
export function failTask(mission: Mission, task: Task, failure: Failure, cause?: string): void {
  if (!task.live) return endTask(mission, task, failedResult(failure), cause);
  if (task.doomed) return;
  task.doomed = failure;
  mission.effects.push({ type: 'cancel', workflowId: task.live.workflowId });
}

/** Of a task that has not started. */
export function skipTask(mission: Mission, task: Task, reason: string): void {
  endTask(mission, task, { ...emptyResult(), skipReason: reason });
  emit(mission, 'task:skipped', { taskId: task.spec.id, reason });
}

/** The caller has seen to it that the task's processes are gone, since its locks pass on after this. */
export function endTask(mission: Mission, task: Task, result: Result, cause?: string): void {
  const { index } = mission;
  if (task.live) task.durationMs += mission.now - task.live.startedAt;
  task.live = task.doomed = task.promoted = undefined;
  index.live.delete(task);
  index.stalled.delete(task);
  task.result = result;
  task.cause = result.failure && (cause ?? `${task.spec.id}#${task.run}`);
  cancelWait(mission, task);
  leaveSlot(mission, task);
  transition(mission, task, result.failure ? 'failed' : result.skipReason ? 'skipped' : 'done');
  countStatus(index, task);
  const dependents = [...updateDependents(index, task), ...updateCleanUps(mission, task)];
  mission.changes.record({ type: 'task-ended', task, result });
  for (const dependent of dependents) touch(mission, dependent);
}

/** Notes a person's no to a task that is about to fail: its own, or the one that blocked it. */
export function reject({ data }: Mission, task: Task, rejected = task): void {
  if (hasRule(data, 'finalRejections')) task.rejected = rejected.spec.id;
}

/** The task whose rejection still stands in this one's way. */
export function rejectionOf({ tasks }: Mission, { rejected }: Task): Task | undefined {
  const origin = rejected === undefined ? undefined : tasks.get(rejected);
  return origin?.rejected === rejected ? origin : undefined;
}

export function standingOf(mission: Mission, task: Task): Standing {
  const rejected = rejectionOf(mission, task) !== undefined;
  return { sideEffects: task.spec.sideEffects, hasRun: task.attempts > 0, rejected };
}

/**
 * Gives a task that has ended another run, for which it waits if a person must agree. False if a person has said no.
 * Of a `forEach` task, the items that failed run again.
 */
export function reopen(mission: Mission, task: Task, by: Initiator, note?: string): boolean {
  if (!reopenAlone(mission, task, by, note)) return false;
  for (const item of itemsOf(mission.index, task)) if (item.status === 'failed') reopenAlone(mission, item, by, note);
  return true;
}

export function reopenAlone(mission: Mission, task: Task, by: Initiator, note?: string): boolean {
  const permission = mayRun(standingOf(mission, task), by);
  if (permission === 'no') return false;
  const { failure } = task.result!;
  if (task.attempts > 0 && failure)
    task.notes = [...task.notes, `An earlier run of this task failed: ${failure.message}`];
  if (note) task.notes = [...task.notes, note];
  task.needsConsent = permission === 'ask';
  task.result =
    task.cause =
    task.cleared =
    task.acknowledged =
    task.rejected =
    task.victimConsent =
    task.stale =
      undefined;
  transition(mission, task, 'pending');
  countStatus(mission.index, task);
  mission.changes.record({ type: 'task-reopened', task });
  for (const each of [...updateDependents(mission.index, task), ...updateCleanUps(mission, task)]) touch(mission, each);
  touch(mission, task);
  // It may close a cycle, if a task that it waits for is at work and waits for one that follows it.
  if (mission.index.unmet.get(task)!.size > 0 && mayHaveCycle(mission) && hasRule(mission.data, 'queuedChanges'))
    nudge(mission);
  return true;
}

/** For a task whose work is wanted anew, so that it does not find the subtasks of its last run done. */
export function expireSubtasks(mission: Mission, task: Task): void {
  for (const subtask of subtasksOf(mission.index, task)) {
    if (subtask.status === 'done') subtask.stale = true;
    expireSubtasks(mission, subtask);
  }
}

/** Starts no more tasks and cancels those that run, but for clean-ups. The mission ends once they have all stopped. */
export function stopMission(mission: Mission, ending: NonNullable<MissionData['ending']>): void {
  if (mission.data.ending && !ending.isFinal) return;
  mission.data.ending = ending;
  const stops = (task: Task | undefined): boolean => !task || isCalledOff(mission, task);
  const message = ending.status === 'cancelled' ? 'the mission was cancelled' : 'the mission was stopped';
  for (const task of [...mission.index.live].filter(stops)) failTask(mission, task, { kind: 'cancelled', message });
  const unstarted = [...mission.tasks.values()].filter((task) => isUnstarted(task) && stops(task));
  for (const task of unstarted) cancelWait(mission, task);
  for (const task of unstarted) {
    // Leaving a queue may have granted the locks to a task that was behind.
    holdBack(mission, task);
    transition(mission, task, 'pending');
  }
  for (const { requestId, taskId = '' } of mission.approvals.values())
    if (stops(mission.tasks.get(taskId))) withdrawApproval(mission, requestId);
  if (mission.index.cleanUps.size === 0) return;
  reindex(mission);
  mission.changes.record({ type: 'mission-stopping' });
}
