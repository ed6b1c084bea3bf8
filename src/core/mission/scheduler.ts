import { taskWorkflowId } from '../ids';
import { assignmentFor } from './assignment';
import { offerHeap } from './indexes';
import { emit, transition } from './journal';
import { requestDeclaredLocks } from './locking';
import { takeSlot, TURN, unpark, wantsSlot } from './slots';
import { nextId, reply, type Mission, type Offer, type Task } from './state';

/** Temporal allows a workflow 2,000 open children. This leaves room for subtasks and for tasks that others await. */
const MAX_OPEN_TASKS = 1000;

/** Fills the free slots. */
export function dispatch(mission: Mission): void {
  const { index, data } = mission;
  while (index.running.size < data.plan.settings.maxConcurrency) {
    const next = index.offers.peek();
    if (!next || isHeldBack(mission, next)) return;
    index.offers.pop();
    const { task } = next;
    if (wantsSlot(mission, task) && !hasRoom(mission, task)) park(mission, next);
    else if (!wantsSlot(mission, task) || !begin(mission, task)) unpark(mission, task);
  }
}

function isHeldBack({ data, index }: Mission, { key: [turn] }: Offer): boolean {
  if (turn === TURN.resuming) return false;
  if (data.status !== 'active' || !data.admitted || data.ending) return true;
  return turn === TURN.fresh && index.live.size >= MAX_OPEN_TASKS;
}

function hasRoom({ data, index }: Mission, { spec }: Task): boolean {
  const agent = data.plan.team.find(({ name }) => name === spec.assignTo);
  return !agent?.maxConcurrency || (index.agentLoad.get(agent.name) ?? 0) < agent.maxConcurrency;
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
  if (!wait && !requestDeclaredLocks(mission, task)) return false;
  task.wait = undefined;
  takeSlot(mission, task);
  if (wait?.kind === 'slot' && wait.replyTo) reply(mission, task, wait.replyTo, wait.reply);
  else start(mission, task);
  return true;
}

function start(mission: Mission, task: Task): void {
  const { missionId, surroundings } = mission.data;
  const { id: taskId, title: taskTitle, assignTo } = task.spec;
  const workflowId = taskWorkflowId(missionId, taskId, ++task.run);
  mission.effects.push({ type: 'start', workflowId, assignment: assignmentFor(mission, task) });
  task.live = {
    workflowId,
    hostId: surroundings.hostId,
    doing: 'running',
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
  emit(mission, 'agent:spawned', { taskId, agentName: assignTo ?? 'shell', taskTitle });
}
