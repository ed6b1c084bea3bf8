// Every kind of wait. `why` and the detector both read this, so a wait that one knows is known to the other.
import { cleanUpsUnderWay, isCalledOff } from '../clean-ups';
import { barriersBefore, type Barrier } from '../indexes';
import type { Mission } from '../state';
import { hasEnded, isExpanded, type Task, type WaitFor } from '../task';
import { approvalWait } from './approval';
import { evaluationWait } from './evaluation';
import { itemsWait, listWait } from './items';
import type { WaitKind } from './kind';
import { budgetWait, limitOn, openTasksWait, pauseWait, slotWait } from './limits';
import { lockWait } from './locks';
import { putOffWait } from './put-off';
import { seatWait } from './seats';
import { servicesWait, servingWait } from './services';
import { cancellationWait, evictionWait, stopWait } from './stopping';
import { answerWait, barrierWait, cleanUpWait, dependencyWait, subtaskWait } from './tasks';
import { limitedAccountOf, usageLimitWait } from './usage-limit';

/** A wait that the task has entered, or one that follows from the rest of the state. */
export type AnyWait =
  | WaitFor
  | { kind: 'barrier'; barrier: Barrier }
  | {
      kind:
        'dependencies' | 'list' | 'clean-up' | 'pause' | 'open-tasks' | 'slot' | 'budget' | 'cancellation' | 'ending';
    };

const KINDS: Record<AnyWait['kind'], WaitKind<never>> = {
  dependencies: dependencyWait,
  barrier: barrierWait,
  'clean-up': cleanUpWait,
  evaluation: evaluationWait,
  items: itemsWait,
  list: listWait,
  serving: servingWait,
  services: servicesWait,
  subtasks: subtaskWait,
  answer: answerWait,
  locks: lockWait,
  approval: approvalWait,
  'put-off': putOffWait,
  'usage-limit': usageLimitWait,
  pause: pauseWait,
  'open-tasks': openTasksWait,
  slot: slotWait,
  seat: seatWait,
  budget: budgetWait,
  eviction: evictionWait,
  cancellation: cancellationWait,
  stop: stopWait,
  ending: { sentence: ({ data }) => `did not start: ${data.ending!.error}` },
};

export const kindOf = (wait: AnyWait): WaitKind<AnyWait> => KINDS[wait.kind] as WaitKind<AnyWait>;

/** All that holds a task back, the most telling first. With none, it is at work or has ended. */
export function waitsOf(mission: Mission, task: Task): AnyWait[] {
  const { data, index, approvals } = mission;
  const { wait, victimConsent } = task;
  if (hasEnded(task)) return [];
  if (wait?.kind === 'stop') return [wait];
  if (task.doomed) return [{ kind: 'cancellation' }];
  if (isCalledOff(mission, task)) return [{ kind: 'ending' }];
  if (victimConsent && victimConsent !== 'refused') return [{ kind: 'approval', requestId: victimConsent }];
  if (wait?.kind === 'slot') return [waitForTurn(mission, task)];
  if (task.live) {
    if (wait) return [wait];
    return data.budgetQueue.some(({ taskId }) => taskId === task.spec.id) ? [{ kind: 'budget' }] : [];
  }
  if (!data.admitted) return [{ kind: 'approval', requestId: approvals.keys().next().value! }];

  const waits: AnyWait[] = wait ? [wait] : [];
  if (index.unmet.get(task)!.size > 0) waits.push({ kind: 'dependencies' });
  for (const barrier of barriersBefore(index, task))
    if (barrier.state !== 'open') waits.push({ kind: 'barrier', barrier });
  if (task.item && !isExpanded(mission.tasks.get(task.item.of)!)) waits.push({ kind: 'list' });
  if (cleanUpsUnderWay(mission, task).length > 0) waits.push({ kind: 'clean-up' });
  return waits.length > 0 ? waits : [waitForTurn(mission, task)];
}

/** What keeps back a task that is ready. */
function waitForTurn(mission: Mission, task: Task): AnyWait {
  const kind = limitOn(mission, task);
  const account = kind === 'pause' ? undefined : limitedAccountOf(mission, task);
  return account === undefined ? { kind } : { kind: 'usage-limit', account };
}

/** Ends the wait that the task has entered, with no reply. */
export function cancelWait(mission: Mission, task: Task): void {
  const { wait } = task;
  task.wait = undefined;
  if (wait) kindOf(wait).cancel?.(mission, task, wait);
}
