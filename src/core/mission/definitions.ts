// Gives a task another definition. One that is at work finishes its attempt under the old one.
import { mayRun } from '../consent';
import { isSame } from '../json';
import { keptWorkLines } from '../kept-work';
import type { TaskSpec } from '../plan/schema';
import { itemsOf } from './indexes';
import { emit, log, transition, viewOf } from './journal';
import { holdBack, removeTask } from './lifecycle';
import { reindex } from './slots';
import { tell, touch, type Mission } from './state';
import { isUnstarted, type Task } from './task';

/** As it was written, without what an absorb has added. */
export function definitionOf({ spec, next, originalDescription }: Task): TaskSpec {
  return (
    next ?? (originalDescription === undefined ? spec : { ...spec, description: originalDescription || undefined })
  );
}

/** False if nothing has changed. If its dependencies have, the caller brings the index up to date. */
export function redefine(mission: Mission, task: Task, spec: TaskSpec): boolean {
  if (isSame(definitionOf(task), spec)) return false;
  const hasNewDeadline = spec.deadline !== task.spec.deadline;
  const dependsOn = new Set(spec.dependsOn);
  task.absorbed = task.absorbed.filter((id) => dependsOn.has(id));
  if (task.live) {
    supersede(mission, task, spec);
    task.spec = { ...task.spec, dependsOn: spec.dependsOn, requires: spec.requires, deadline: spec.deadline };
    emit(mission, 'task:updated', { taskId: spec.id, task: viewOf(task) });
  } else {
    reconsider(mission, task);
    if (isUnstarted(task) && !task.spec.sideEffects)
      task.needsConsent = mayRun({ sideEffects: spec.sideEffects, hasRun: task.attempts > 0 }, 'resume') === 'ask';
    setSpec(mission, task, spec);
  }
  mission.changes.record({ type: 'task-edited', task, hasNewDeadline });
  return true;
}

/** For a live task: it begins no further attempt, and runs again as `next` unless this one succeeds. */
export function supersede(mission: Mission, task: Task, next = definitionOf(task)): void {
  if (!task.next) tell(mission, task, { type: 'superseded' });
  task.next = next;
}

/** Of a live task. Half of a side effect is worse than all of it, unless the attempt is over and a person is asked for another. */
export function mayBeCutOff({ approvals }: Mission, { spec, wait }: Task): boolean {
  const isBetweenAttempts = wait?.kind === 'approval' && approvals.get(wait.requestId)!.sequel.type === 'appeal';
  return !spec.sideEffects || spec.service !== undefined || isBetweenAttempts;
}

/** What a person has approved, or a condition has shown, may no longer hold. */
export function reconsider(mission: Mission, task: Task): void {
  if (!isUnstarted(task)) return;
  holdBack(mission, task);
  task.cleared = task.absorbsConfirmed = undefined;
  transition(mission, task, 'pending');
  touch(mission, task);
}

/** For a task whose run has just ended. */
export function takeNextDefinition(mission: Mission, task: Task): void {
  const { next, spec } = task;
  task.next = undefined;
  if (task.retired && task.status !== 'done') {
    for (const line of keptWorkLines(spec.id, task.keptWork ?? {})) log(mission, 'warn', line);
    removeTask(mission, task);
    return reindex(mission);
  }
  if (!next || task.retired) return;
  setSpec(mission, task, next);
  if (!next.service === !spec.service && !next.always === !spec.always) return;
  reindex(mission);
  mission.changes.record({ type: 'task-edited', task, hasNewDeadline: false });
  for (const each of mission.tasks.values()) touch(mission, each);
}

function setSpec(mission: Mission, task: Task, spec: TaskSpec): void {
  task.originalDescription = undefined;
  task.spec = spec;
  if (spec.forEach === undefined) for (const { item } of itemsOf(mission.index, task)) item!.position = undefined;
  emit(mission, 'task:updated', { taskId: spec.id, task: viewOf(task) });
}
