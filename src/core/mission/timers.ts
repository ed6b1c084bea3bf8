import { delayUntil, endDelay } from './policy/barriers';
import { deadlineOf, onSlaTimer } from './policy/deadlines';
import { onLockTimer } from './policy/locks';
import { stopProcesses } from './policy/stops';
import { liftLimit } from './policy/usage-limits';
import type { Mission, Timer } from './state';
import { hasEnded } from './task';
import { expireApproval } from './waits/approval';
import { endPutOff } from './waits/put-off';
import { limitOf } from './waits/usage-limit';

/** When the mission next needs a step with no input, if ever. */
export function nextWake(mission: Mission): number | undefined {
  if (mission.data.endedAt !== undefined) return undefined;
  const { timers } = mission;
  // Timers are never cancelled; one that no longer matters is dropped when it comes to the top.
  for (let timer = timers.peek(); timer && !actionOf(mission, timer); timer = timers.peek()) timers.pop();
  return timers.peek()?.at;
}

/** Takes the next timer if it is due, and returns what it does. */
export function dueTimer(mission: Mission): (() => void) | undefined {
  return (nextWake(mission) ?? Infinity) <= mission.now ? actionOf(mission, mission.timers.pop()!) : undefined;
}

export function isLive(mission: Mission, timer: Timer): boolean {
  return actionOf(mission, timer) !== undefined;
}

function actionOf(mission: Mission, timer: Timer): (() => void) | undefined {
  switch (timer.kind) {
    case 'delay': {
      const delay = delayUntil(mission, timer.name, timer.at);
      return delay && (() => endDelay(mission, delay));
    }
    case 'usage-limit': {
      const limit = limitOf(mission, timer.account);
      return limit?.state === 'holding' && limit.until === timer.at ? () => liftLimit(mission, limit) : undefined;
    }
    case 'approval':
      return mission.approvals.has(timer.requestId) ? () => expireApproval(mission, timer.requestId) : undefined;
    case 'lock-threshold':
    case 'lock-timeout':
    case 'stop': {
      const task = mission.tasks.get(timer.taskId);
      if (task?.wait?.id !== timer.waitId) return undefined;
      return () => (timer.kind === 'stop' ? stopProcesses(mission, task) : onLockTimer(mission, task, timer));
    }
    case 'put-off': {
      const task = mission.tasks.get(timer.taskId);
      return task?.wait?.id === timer.waitId ? () => endPutOff(mission, task) : undefined;
    }
    case 'sla-warning':
    case 'sla-violation': {
      const task = timer.taskId === undefined ? undefined : mission.tasks.get(timer.taskId);
      if (timer.taskId !== undefined && (!task || hasEnded(task))) return undefined;
      return deadlineOf(mission, task) === timer.deadline ? () => onSlaTimer(mission, timer, task) : undefined;
    }
  }
}
