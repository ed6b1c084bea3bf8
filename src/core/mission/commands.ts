// What people can tell a mission. Each command is checked first, so that a refusal leaves no trace in the history.
import { answerRefusal, type Answer } from './approvals';
import { passCheckpoints, triggerBarriers } from './barriers';
import { resolutionRefusal, resolve, type Resolution } from './decisions';
import { applyEdit, editRefusal, type Edit } from './edits';
import { stopMission } from './ending';
import { passGates } from './gates';
import { emit } from './journal';
import { reopen, review } from './lifecycle';
import { reindex } from './restore';
import { answerApproval } from './sequels';
import { hasEnded, isUnstarted, type Mission, type Surroundings } from './state';

export type Command =
  | { type: 'pause' }
  | { type: 'resume' }
  | { type: 'cancel' }
  /** Carries on a mission that has ended, in a new run of its workflow. */
  | { type: 'revive'; surroundings: Surroundings }
  | ({ type: 'resolve' } & Resolution)
  | ({ type: 'answer' } & Answer)
  | Edit;

export function commandRefusal(mission: Mission, command: Command): string | undefined {
  const { missionId, status, ending, endedAt } = mission.data;
  if (command.type === 'answer') return answerRefusal(mission, command);
  if (command.type === 'revive') return status === 'completed' ? `Mission ${missionId} is complete.` : undefined;
  if (endedAt !== undefined) return `Mission ${missionId} has ended (${status}).`;
  if (command.type === 'cancel') return undefined;
  if (ending) return `Mission ${missionId} is being stopped.`;
  if (command.type === 'pause' || command.type === 'resume') return undefined;
  return command.type === 'resolve' ? resolutionRefusal(mission, command) : editRefusal(mission, command);
}

export function applyCommand(mission: Mission, command: Command): void {
  const { data } = mission;
  switch (command.type) {
    case 'pause':
      if (data.status !== 'active') return;
      data.status = 'paused';
      return emit(mission, 'mission:paused', { missionId: data.missionId });
    case 'resume':
      if (data.status !== 'paused') return;
      announceResume(mission, 0);
      return passCheckpoints(mission);
    case 'cancel':
      return stopMission(mission, { status: 'cancelled', error: 'The mission was cancelled' });
    case 'revive':
      return revive(mission, command.surroundings);
    case 'resolve':
      return resolve(mission, command);
    case 'answer':
      return answerApproval(mission, command);
    default:
      return applyEdit(mission, command);
  }
}

function announceResume(mission: Mission, retried: number): void {
  const { data } = mission;
  data.status = 'active';
  const pending = [...mission.tasks.values()].filter(isUnstarted).length;
  emit(mission, 'mission:resumed', { missionId: data.missionId, name: data.plan.name, retried, pending });
}

/** Runs what is not done. A failure that was absorbed by tasks that are done has been dealt with, and stays. */
function revive(mission: Mission, surroundings: Surroundings): void {
  const { data, tasks } = mission;
  data.ending = data.endedAt = data.error = undefined;
  data.surroundings = surroundings;
  if (!data.hosts.includes(surroundings.hostId)) data.hosts.push(surroundings.hostId);
  const failed = [...tasks.values()].filter(({ status, spec, acknowledged }) => {
    const dependents = mission.index.dependents.get(spec.id) ?? [];
    const dealtWith = acknowledged || (dependents.length > 0 && dependents.every((task) => task.status === 'done'));
    return status === 'failed' && !dealtWith;
  });
  announceResume(mission, failed.length);

  for (const task of tasks.values()) {
    if (task.live) task.orphaned = true;
    if (task.live || task.status === 'done' || (hasEnded(task) && !failed.includes(task))) continue;
    task.absorbed = [];
    task.resolutionAttempts = 0;
    if (task.originalDescription !== undefined)
      task.spec = { ...task.spec, description: task.originalDescription || undefined };
    task.originalDescription = undefined;
  }
  reindex(mission);
  // No task may start, nor be decided, until all have been reopened.
  const { admitted } = data;
  data.admitted = false;
  for (const task of failed) {
    task.needsConsent = task.spec.sideEffects && task.attempts > 0;
    reopen(mission, task);
  }
  data.admitted = admitted;
  passCheckpoints(mission);
  for (const task of tasks.values()) {
    if (hasEnded(task)) triggerBarriers(mission, task);
    else review(mission, task);
  }
  if (!admitted && data.approvals.length === 0) passGates(mission, { hook: 'mission:execute', data: {} });
}
