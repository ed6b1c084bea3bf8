// What people can tell a mission. Each command is checked first, so that a refusal leaves no trace in the history.
import type { ApprovalAnswer } from '../approvals';
import { applyEdit, editRefusal, type Edit } from './edits';
import { announceResume, emit } from './journal';
import { stopMission } from './lifecycle';
import { resolutionRefusal, resolve, type Resolution } from './policy/decisions';
import { liftAllLimits } from './policy/usage-limits';
import { amendmentRefusal, amendRunning, revive, type Amendment } from './resume';
import type { HostInfo, Mission } from './state';
import { answerApproval, answerRefusal } from './waits/approval';

export type Command =
  | { type: 'pause' }
  | { type: 'resume' }
  /** With `again`, a person has cancelled it before, and its clean-ups stop too. */
  | { type: 'cancel'; again?: boolean }
  /** Carries on a mission that has ended, in a new run of its workflow. */
  | { type: 'revive'; surroundings: HostInfo; amendment?: Amendment }
  | { type: 'amend'; surroundings?: HostInfo; amendment: Amendment }
  | ({ type: 'resolve' } & Resolution)
  | ({ type: 'answer' } & ApprovalAnswer)
  | Edit;

export function commandRefusal(mission: Mission, command: Command): string | undefined {
  const { missionId, status, ending, endedAt } = mission.data;
  if (command.type === 'answer') return answerRefusal(mission, command);
  if (command.type === 'revive') {
    if (command.amendment) return amendmentRefusal(mission, command.amendment);
    return status === 'completed' ? `Mission ${missionId} is complete.` : undefined;
  }
  if (endedAt !== undefined) return `Mission ${missionId} has ended (${status}).`;
  if (command.type === 'cancel') return undefined;
  if (ending) return `Mission ${missionId} is being stopped.`;
  if (command.type === 'pause' || command.type === 'resume') return undefined;
  if (command.type === 'amend') return amendmentRefusal(mission, command.amendment);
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
      stopMission(mission, {
        status: 'cancelled',
        error: 'The mission was cancelled',
        ...data.ending,
        isFinal: command.again,
      });
      data.ending!.wasCancelled = true;
      return;
    case 'revive':
      liftAllLimits(mission);
      return revive(mission, command.surroundings, command.amendment);
    case 'amend':
      liftAllLimits(mission);
      return amendRunning(mission, command.amendment, command.surroundings);
    case 'resolve':
      return resolve(mission, command);
    case 'answer':
      return answerApproval(mission, command);
    default:
      return applyEdit(mission, command);
  }
}
