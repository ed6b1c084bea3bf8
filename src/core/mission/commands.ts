// What people can tell a mission. Each command is checked first, so that a refusal leaves no trace in the history.
import type { ApprovalAnswer } from '../approvals';
import { hasRule } from '../rules';
import { applyEdit, editRefusal, type Edit } from './edits';
import { barriersAfter, dependentsOf } from './indexes';
import { announceResume, emit } from './journal';
import { reopen, stopMission } from './lifecycle';
import { resolutionRefusal, resolve, type Resolution } from './policy/decisions';
import { liftAllLimits } from './policy/usage-limits';
import { reindex } from './slots';
import { touch, type HostInfo, type Mission } from './state';
import { hasEnded, type Task } from './task';
import { answerApproval, answerRefusal } from './waits/approval';

export type Command =
  | { type: 'pause' }
  | { type: 'resume' }
  | { type: 'cancel' }
  /** Carries on a mission that has ended, in a new run of its workflow. */
  | { type: 'revive'; surroundings: HostInfo }
  | ({ type: 'resolve' } & Resolution)
  | ({ type: 'answer' } & ApprovalAnswer)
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
      data.pausedByPerson = true;
      if (data.status !== 'active') return;
      data.status = 'paused';
      return emit(mission, 'mission:paused', { missionId: data.missionId });
    case 'resume':
      liftAllLimits(mission);
      if (data.status !== 'paused') return;
      announceResume(mission, 0);
      return mission.changes.record({ type: 'mission-resumed' });
    case 'cancel':
      return stopMission(mission, { status: 'cancelled', error: 'The mission was cancelled' });
    case 'revive':
      liftAllLimits(mission);
      return revive(mission, command.surroundings);
    case 'resolve':
      return resolve(mission, command);
    case 'answer':
      return answerApproval(mission, command);
    default:
      return applyEdit(mission, command);
  }
}

/** Runs what is not done. This is a person's act, so it lifts every rejection. */
function revive(mission: Mission, surroundings: HostInfo): void {
  const { data, tasks, changes } = mission;
  data.ending = data.endedAt = data.error = undefined;
  data.surroundings = surroundings;
  if (!data.hosts.includes(surroundings.hostId)) data.hosts.push(surroundings.hostId);
  const failed = new Set([...tasks.values()].filter((task) => task.status === 'failed' && !isDealtWith(mission, task)));
  announceResume(mission, failed.size);

  for (const task of tasks.values()) {
    task.rejected = undefined;
    if (task.live) task.orphaned = true;
    else if (failed.has(task) || !hasEnded(task)) forgetDecisions(mission, task);
  }
  reindex(mission);
  // Under rules with no queue of changes, this keeps a task from being judged until all have been reopened.
  const { admitted } = data;
  data.admitted = false;
  for (const task of failed) reopen(mission, task, 'resume');
  data.admitted = admitted;

  changes.record({ type: 'mission-resumed' });
  for (const task of tasks.values()) {
    if (hasEnded(task)) changes.record({ type: 'task-kept', task });
    else touch(mission, task);
  }
  if (!admitted && mission.approvals.size === 0) changes.record({ type: 'mission-starting' });
}

/** A failure stays if its parent has heard of it or its dependents are done without it, and no gate failed over it. */
function isDealtWith({ index, data }: Mission, task: Task): boolean {
  const hasFailedGate = barriersAfter(index, task).some(({ state }) => state === 'failed');
  if (hasFailedGate && hasRule(data, 'rearmedBarriers')) return false;
  const dependents = dependentsOf(index, task);
  return task.acknowledged || (dependents.length > 0 && dependents.every(({ status }) => status === 'done'));
}

function forgetDecisions({ data }: Mission, task: Task): void {
  task.absorbed = [];
  task.resolutionAttempts = 0;
  if (task.originalDescription !== undefined)
    task.spec = { ...task.spec, description: task.originalDescription || undefined };
  task.originalDescription = task.modelAbsorbs = undefined;
  // What was approved may not be what comes before it now.
  if (data.modelAbsorbs) task.cleared = undefined;
}
