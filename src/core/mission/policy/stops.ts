// The end of a task's workflow. Its locks pass on only once its processes are known to be gone.
import { addKeptWork, keptWorkOf } from '../../kept-work';
import { hasRule } from '../../rules';
import { isCalledOff } from '../clean-ups';
import { takeNextDefinition } from '../definitions';
import { log } from '../journal';
import { endTask, expireSubtasks, reopen } from '../lifecycle';
import { beginWait } from '../slots';
import { setTimer, type Mission } from '../state';
import type { Result, Task } from '../task';
import { heldBy } from '../waits/locks';
import { cancelWait } from '../waits/table';

const RETRY = { soonest: 1000, latest: 60_000 };

export function onWorkflowClosed(mission: Mission, task: Task, result: Result): void {
  // A workflow that was terminated stopped nothing.
  const mayRunOn = task.live!.unstopped || result.failure?.kind === 'terminated';
  if (!mayRunOn || !hasRule(mission.data, 'confirmedStops')) return end(mission, task, result);
  // After continue-as-new the mission hears of the workflow's end again.
  if (task.wait?.kind !== 'stop') {
    cancelWait(mission, task);
    beginWait(mission, task, { kind: 'stop', result });
  }
  stopProcesses(mission, task);
}

export function stopProcesses({ effects }: Mission, { spec, live }: Task): void {
  effects.push({ type: 'stop', workflowId: live!.workflowId, taskId: spec.id, hostId: live!.hostId });
}

/** `branch` keeps the work that the task left. A task with no lock to pass on does not hold the mission up. */
export function onStopped(mission: Mission, task: Task, { error, branch }: { error?: string; branch?: string }): void {
  const { wait, spec } = task;
  if (wait?.kind !== 'stop') return;
  if (error !== undefined && error !== wait.error) log(mission, 'error', `Could not stop "${spec.id}": ${error}`);
  if (error === undefined || heldBy(mission, task).length === 0)
    return end(mission, task, { ...wait.result, branch: branch ?? wait.result.branch });
  wait.error = error;
  const pause = Math.min(RETRY.latest, Math.max(RETRY.soonest, mission.now - wait.since));
  setTimer(mission, mission.now + pause, { kind: 'stop', taskId: spec.id, waitId: wait.id });
}

function end(mission: Mission, task: Task, result: Result): void {
  const { orphaned, doomed, redo, next, spec } = task;
  task.orphaned = task.redo = undefined;
  // Another run replaces the result, and a task that was terminated has not reported this branch.
  if (result.branch) task.keptWork = addKeptWork(task.keptWork, keptWorkOf({ branch: result.branch }));
  const failure = result.failure && (doomed ?? result.failure);
  endTask(mission, task, { ...result, failure });
  takeNextDefinition(mission, task);
  const runsAgain = redo || (failure && (orphaned || (next && !doomed)));
  if (task.retired || !runsAgain || (isCalledOff(mission, task) && !redo)) return;
  if (redo) expireSubtasks(mission, task);
  // It was about to begin an attempt, so it had any consent that this takes.
  if (failure?.kind === 'superseded' && spec.sideEffects && !redo && !task.rejected) reopen(mission, task, 'person');
  // A person may have rejected it since they resumed the mission, and then this is refused.
  else reopen(mission, task, task.rejected ? 'automatic' : 'resume');
}
