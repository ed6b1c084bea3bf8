// A task holds one of the mission's `maxConcurrency` slots only while it works. It gives the slot up to wait.
import type { MissionReply } from '../task/protocol';
import { barriersBefore, countSlot } from './indexes';
import { isUnstarted, nextId, priorityOf, type Mission, type Task, type Wait, type WaitFor } from './state';

/** Tasks that are under way go first, then those for which a running task may be waiting, then the rest. */
export const TURN = { resuming: 0, awaited: 1, fresh: 2 };

export function wantsSlot(mission: Mission, task: Task): boolean {
  if (task.wait) return task.wait.kind === 'slot';
  return isUnstarted(task) && task.cleared === true && isUnblocked(mission, task);
}

export function isUnblocked({ index }: Mission, task: Task): boolean {
  return index.unmet.get(task)!.size === 0 && barriersBefore(index, task).every(({ state }) => state === 'open');
}

/** Puts the task in line for a slot, if it wants one. */
export function offer(mission: Mission, task: Task): void {
  if (!wantsSlot(mission, task)) return;
  const awaited =
    task.wait || task.parent !== undefined || mission.data.questions.some(({ to }) => to === task.spec.id);
  const turn = task.live ? TURN.resuming : awaited ? TURN.awaited : TURN.fresh;
  const key = [turn, -priorityOf(task), -mission.index.pathLength.get(task)!, task.index];
  mission.index.offers.push({ task, key });
}

export function takeSlot(mission: Mission, task: Task): void {
  task.slotSince = mission.now;
  countSlot(mission.index, task, 1);
}

export function leaveSlot(mission: Mission, task: Task): void {
  if (task.slotSince === undefined) return;
  task.workedMs += mission.now - task.slotSince;
  task.slotSince = undefined;
  countSlot(mission.index, task, -1);
  unpark(mission, task);
}

/** Lets the next offer for this task's agent back in line. */
export function unpark({ index }: Mission, task: Task): void {
  const next = index.parked.get(task.spec.assignTo ?? '')?.pop();
  if (next) index.offers.push(next);
}

export function beginWait(mission: Mission, task: Task, wait: WaitFor, replyTo?: string): Wait {
  leaveSlot(mission, task);
  task.wait = { ...wait, id: nextId(mission), since: mission.now, replyTo };
  return task.wait;
}

/** The task has what it waited for. It hears so once it has a slot again. */
export function endWait(mission: Mission, task: Task, reply: MissionReply, replyTo = task.wait?.replyTo): void {
  beginWait(mission, task, { kind: 'slot', reply }, replyTo);
  offer(mission, task);
}
