import { limitOfAgent } from '../plan/resources';
import { hasRule } from '../rules';
import { performerOf } from '../task/kinds';
import { workOf } from '../task/run';
import { assignmentFor } from './assignment';
import { offerHeap, type Offer } from './indexes';
import { emit, transition } from './journal';
import { endWait, takeSlot, TURN, turnOf, unpark, wantsSlot } from './slots';
import { nextId, nudge, reply, workflowIdOf, type Mission } from './state';
import type { Task } from './task';
import { openTaskLimit } from './waits/limits';
import { declaredClaims, holding, requestLocks } from './waits/locks';
import { awaitSeats, missingSeats } from './waits/seats';
import { limitedAccountOf } from './waits/usage-limit';

/** Fills the free slots. */
export function dispatch(mission: Mission): void {
  const { index, data } = mission;
  while (index.running.size < data.plan.settings.maxConcurrency) {
    const next = index.offers.peek();
    if (!next || isHeldBack(mission, next.key[0]!)) return;
    index.offers.pop();
    const { task } = next;
    const mayBegin = wantsSlot(mission, task) && limitedAccountOf(mission, task) === undefined;
    if (mayBegin && !hasRoom(mission, task)) park(mission, next);
    else if (!mayBegin || !begin(mission, task)) unpark(mission, task.spec.assignTo);
  }
}

function isHeldBack(mission: Mission, turn: number): boolean {
  const { data, index } = mission;
  if (turn === TURN.resuming) return false;
  // Once it is being stopped only its clean-ups want a slot, and a pause no longer holds them.
  if (!data.admitted || (data.ending ? index.cleanUps.size === 0 : data.status !== 'active')) return true;
  const isFull = index.live.size >= openTaskLimit(mission, turn);
  // The open tasks may all be waiting for one that is held back.
  if (isFull && index.running.size === 0 && hasRule(data, 'openTaskWaits')) nudge(mission);
  return isFull;
}

function hasRoom({ data, index }: Mission, { spec }: Task): boolean {
  const agent = data.plan.team.find(({ name }) => name === spec.assignTo);
  return !agent || (index.agentLoad.get(agent.name) ?? 0) < limitOfAgent(agent);
}

function park({ index }: Mission, offer: Offer): void {
  const agent = offer.task.spec.assignTo!;
  const parked = index.parked.get(agent) ?? offerHeap();
  index.parked.set(agent, parked);
  parked.push(offer);
}

/** False if the task must first queue for its declared locks. */
function begin(mission: Mission, task: Task): boolean {
  const { wait } = task;
  if (!wait && !requestLocks(mission, task, declaredClaims(mission, task))) return false;
  if (missingSeats(mission, task).length > 0)
    awaitSeats(mission, task, wait?.kind === 'slot' ? wait.reply : holding([]));
  else {
    takeSlot(mission, task);
    proceed(mission, task);
  }
  return true;
}

/** The project has granted the task its seats. Its own mission may have filled up meanwhile. */
export function onSeated(mission: Mission, task: Task): void {
  task.slotSince = mission.now;
  if (!isHeldBack(mission, turnOf(mission, task))) return proceed(mission, task);
  endWait(mission, task, holding([]));
}

function proceed(mission: Mission, task: Task): void {
  const { wait } = task;
  task.wait = undefined;
  if (wait && 'reply' in wait && wait.replyTo) reply(mission, task, wait.replyTo, wait.reply);
  else start(mission, task);
}

function start(mission: Mission, task: Task): void {
  const { surroundings } = mission.data;
  const { id: taskId, title: taskTitle } = task.spec;
  task.run++;
  const workflowId = workflowIdOf(mission, task);
  mission.effects.push({ type: 'start', workflowId, assignment: assignmentFor(mission, task) });
  task.live = {
    workflowId,
    hostId: surroundings.hostId,
    doing: workOf(task.spec),
    startedAt: mission.now,
    startOrder: nextId(mission),
  };
  task.attempts++;
  task.workedMs = 0;
  task.notes = [];
  mission.index.live.add(task);
  transition(mission, task, 'assigned');
  transition(mission, task, 'in_progress');
  // Said here so that a task which succeeds at once sends no signal at all.
  emit(mission, 'agent:spawned', { taskId, agentName: performerOf(task.spec), taskTitle });
  mission.changes.record({ type: 'task-started', task });
}
