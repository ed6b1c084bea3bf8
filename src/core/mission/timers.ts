import { findApproval } from './approvals';
import { endDelay } from './barriers';
import { onLockTimer } from './locking';
import { expireApproval } from './sequels';
import { deadlineOf, onSlaTimer } from './sla';
import { hasEnded, type Mission, type Timer } from './state';

/** When the mission next needs a step with no input, if ever. */
export function nextWake(mission: Mission): number | undefined {
  if (mission.data.endedAt !== undefined) return undefined;
  const { timers } = mission;
  // Timers are never cancelled; one that no longer matters is dropped when it comes to the top.
  for (let timer = timers.peek(); timer && !actionOf(mission, timer); timer = timers.peek()) timers.pop();
  return timers.peek()?.at;
}

export function fireTimers(mission: Mission): void {
  while ((nextWake(mission) ?? Infinity) <= mission.now) actionOf(mission, mission.timers.pop()!)!();
}

function actionOf(mission: Mission, timer: Timer): (() => void) | undefined {
  switch (timer.kind) {
    case 'delay':
      return () => endDelay(mission, timer.name);
    case 'approval':
      return findApproval(mission, timer.requestId) && (() => expireApproval(mission, timer.requestId));
    case 'lock-threshold':
    case 'lock-timeout': {
      const task = mission.tasks.get(timer.taskId);
      return task?.wait?.id === timer.waitId ? () => onLockTimer(mission, task, timer) : undefined;
    }
    case 'sla-warning':
    case 'sla-violation': {
      const task = timer.taskId === undefined ? undefined : mission.tasks.get(timer.taskId);
      if (timer.taskId !== undefined && (!task || hasEnded(task))) return undefined;
      return deadlineOf(mission, task) === timer.deadline ? () => onSlaTimer(mission, timer, task) : undefined;
    }
  }
}
