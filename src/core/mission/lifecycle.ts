// A task's way through its mission: added, reviewed as its dependencies end, ended, and perhaps reopened.
import type { TaskSpec } from '../plan/schema';
import { failedResult, type TaskResult } from '../task/protocol';
import { NO_USAGE } from '../usage';
import type { Failure } from '../work';
import { withdrawApproval } from './approvals';
import { rearmBarriers, triggerBarriers } from './barriers';
import { endReservation } from './budget';
import { answerAskers, cancelQuestionOf, resumeParent } from './family';
import { clearToStart } from './gates';
import { barriersBefore, dependentsOf } from './indexes';
import { emit, transition } from './journal';
import { releaseLocks, withdrawLockRequest } from './locking';
import { abandonEviction } from './recovery';
import { meetDeadline, watchDeadline } from './sla';
import { isUnblocked, leaveSlot, offer } from './slots';
import { isUnstarted, nextId, nudge, type Mission, type Task } from './state';

export function newTask(spec: TaskSpec, index: number, now: number, parent?: Task): Task {
  return {
    spec,
    status: 'pending',
    index,
    createdAt: now,
    parent: parent?.spec.id,
    depth: parent ? parent.depth + 1 : 0,
    run: 0,
    attempts: 0,
    workedMs: 0,
    notes: [],
    revisions: 0,
    epoch: 0,
    absorbed: [],
    resolutionAttempts: 0,
    earlierDecisions: [],
    boost: 0,
    evictions: 0,
    contested: [],
    usage: NO_USAGE,
    durationMs: 0,
  };
}

/** Workflows, stored results and logs go by a task's id and these numbers, so a new task must not use a removed one's. */
export function carryOnCounting({ data }: Mission, task: Task): void {
  const earlier = data.removed?.findLast(({ id }) => id === task.spec.id);
  task.run = earlier?.run ?? 0;
  task.attempts = earlier?.attempts ?? 0;
}

/** Takes stock of a task that has not started, after a change in what stands before it. */
export function review(mission: Mission, task: Task): void {
  const { index, data } = mission;
  if (!isUnstarted(task) || data.ending || !data.admitted) return;
  task.epoch = nextId(mission);
  task.deciding = undefined;
  if (index.stalled.delete(task)) {
    // A person may have been asked about a state of things that is now past.
    cancelWait(mission, task);
    transition(mission, task, 'pending');
  }
  const unmet = index.unmet.get(task)!.size;
  const failed = index.failed.get(task)!.size;
  const shut = barriersBefore(index, task).find(({ state }) => state === 'failed');
  if (failed > 0) {
    index.stalled.add(task);
    if (failed === unmet) nudge(mission);
  } else if (unmet === 0 && shut) {
    const reason = `quality gate "${shut.name}" failed: ${shut.detail}`;
    emit(mission, 'deadlock:unresolvable', { taskId: task.spec.id, reason, decidedBy: 'rule' });
    emit(mission, 'orchestrator:deadlock', { taskIds: [task.spec.id] });
    failTask(mission, task, { kind: 'gate', message: reason });
  } else if (isUnblocked(mission, task) && !task.wait) {
    if (task.cleared) offer(mission, task);
    else clearToStart(mission, task);
  }
}

/** Fails a task at once if it has not started, and otherwise once its workflow has stopped. */
export function failTask(mission: Mission, task: Task, failure: Failure, cause?: string): void {
  if (!task.live) return endTask(mission, task, failedResult(failure), cause);
  if (task.doomed) return;
  task.doomed = failure;
  mission.effects.push({ type: 'cancel', workflowId: task.live.workflowId });
}

/** The caller has seen to it that the task's processes are gone, since its locks pass on here. */
export function endTask(mission: Mission, task: Task, result: Omit<TaskResult, 'progress'>, cause?: string): void {
  const { index } = mission;
  if (task.live) task.durationMs += mission.now - task.live.startedAt;
  task.live = undefined;
  index.live.delete(task);
  index.stalled.delete(task);
  index.unfinished--;
  task.result = result;
  task.cause = result.failure && (cause ?? `${task.spec.id}#${task.run}`);
  task.doomed = undefined;

  abandonEviction(mission, task);
  cancelWait(mission, task);
  leaveSlot(mission, task);
  endReservation(mission, task);
  transition(mission, task, result.failure ? 'failed' : 'done');
  releaseLocks(mission, task, () => true);
  if (!result.failure) meetDeadline(mission, task);
  answerAskers(mission, task);
  resumeParent(mission, task);
  const dependents = updateDependents(mission, task);
  triggerBarriers(mission, task);
  for (const dependent of dependents) review(mission, dependent);
}

/** Gives a failed task another run. */
export function reopen(mission: Mission, task: Task, note?: string): void {
  if (task.attempts > 0 && task.result?.failure) {
    task.notes = [...task.notes, `An earlier run of this task failed: ${task.result.failure.message}`];
  }
  if (note) task.notes = [...task.notes, note];
  task.result = task.cause = task.cleared = task.acknowledged = task.victimConsent = undefined;
  mission.index.unfinished++;
  transition(mission, task, 'pending');
  // Its timers may have been dropped while it stood as failed.
  watchDeadline(mission, task);
  rearmBarriers(mission, task);
  for (const dependent of updateDependents(mission, task)) review(mission, dependent);
  review(mission, task);
}

/** Ends whatever the task waits for, with no reply. */
export function cancelWait(mission: Mission, task: Task): void {
  const { wait } = task;
  task.wait = undefined;
  if (wait?.kind === 'locks') withdrawLockRequest(mission, task);
  if (wait?.kind === 'answer') cancelQuestionOf(mission, task);
  if (wait?.kind === 'approval') withdrawApproval(mission, wait.requestId);
}

/** Returns the dependents for which something changed. */
function updateDependents({ index }: Mission, task: Task): Task[] {
  const { id } = task.spec;
  const affected = dependentsOf(index, task).filter((dependent) => index.unmet.get(dependent)!.has(id));
  for (const dependent of affected) {
    if (task.status === 'failed') index.failed.get(dependent)!.add(id);
    else index.failed.get(dependent)!.delete(id);
    if (task.status === 'done') index.unmet.get(dependent)!.delete(id);
  }
  return affected;
}
