// A task holds one of the mission's `maxConcurrency` slots only while it works. It gives the slot up to wait.
import { isLimit } from '../locks/protocol';
import type { MissionReply } from '../task/protocol';
import { cleanUpsUnderWay, indexCleanUps, isCalledOff } from './clean-ups';
import { barriersBefore, buildIndex, countSlot } from './indexes';
import { nextId, type Mission } from './state';
import { isExpanded, isUnstarted, priorityOf, type Task, type Wait, type WaitFor } from './task';

/** Tasks that are under way go first, then those for which a running task may be waiting, then the rest. */
export const TURN = { resuming: 0, awaited: 1, fresh: 2 };

export function turnOf({ data }: Mission, task: Task): number {
  if (task.live) return TURN.resuming;
  const isAwaited =
    task.wait || task.promoted || task.parent !== undefined || data.questions.some(({ to }) => to === task.spec.id);
  return isAwaited ? TURN.awaited : TURN.fresh;
}

/** No other task and no barrier holds it back. */
export function isUnblocked(mission: Mission, task: Task): boolean {
  const { index, tasks } = mission;
  if (index.unmet.get(task)?.size !== 0 || (task.item && !isExpanded(tasks.get(task.item.of)!))) return false;
  return (
    barriersBefore(index, task).every(({ state }) => state === 'open') && cleanUpsUnderWay(mission, task).length === 0
  );
}

export function wantsSlot(mission: Mission, task: Task): boolean {
  if (task.wait) return task.wait.kind === 'slot';
  return isUnstarted(task) && task.cleared === true && isUnblocked(mission, task) && !isCalledOff(mission, task);
}

/** Puts the task in line for a slot, if it wants one. */
export function offer(mission: Mission, task: Task): void {
  if (!wantsSlot(mission, task)) return;
  const key = [turnOf(mission, task), -priorityOf(task), -mission.index.pathLength.get(task)!, task.index];
  mission.index.offers.push({ task, key });
}

export function reindex(mission: Mission): void {
  mission.index = buildIndex(mission.tasks, mission.data.barriers);
  indexCleanUps(mission);
  for (const task of mission.tasks.values()) offer(mission, task);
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
  mission.stakes.release(task.spec.id, isLimit);
  unpark(mission, task.spec.assignTo);
}

/** Every cycle holds a task that has started and now waits. One that waits for a seat has a slot before it starts. */
export function mayHaveCycle({ index, stakes }: Mission): boolean {
  return (
    index.live.size > (stakes.hasJoined ? [...index.running].filter(({ live }) => live).length : index.running.size)
  );
}

/** Lets the next offer for this agent back in line. */
export function unpark({ index }: Mission, agent = ''): void {
  const next = index.parked.get(agent)?.pop();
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
