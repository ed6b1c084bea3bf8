// Waiting for room under a limit: a pause, the number of open tasks, a slot, or a budget.
import type { LockState } from '../../locks/table';
import { firstOf } from '../../paging';
import { limitOfAgent } from '../../plan/resources';
import type { Agent } from '../../plan/schema';
import { hasRule } from '../../rules';
import { TURN, turnOf } from '../slots';
import { payersOf, spendersOf } from '../spending';
import type { Mission } from '../state';
import { idOf, type Task } from '../task';
import type { Blockers, WaitKind } from './kind';

/** Temporal allows a workflow 2,000 open children. Past `usual`, only a task that others wait for may start. */
export const OPEN_TASKS = { usual: 1000, most: 1900 };

/** How many tasks may be open once a task with this turn has started. */
export function openTaskLimit({ data }: Mission, turn: number): number {
  if (turn === TURN.fresh) return OPEN_TASKS.usual;
  return turn === TURN.awaited && hasRule(data, 'openTaskWaits') ? OPEN_TASKS.most : Infinity;
}

/** What keeps a task that wants a slot from having one. */
export function limitOn(mission: Mission, task: Task): 'pause' | 'open-tasks' | 'slot' {
  if (mission.data.status === 'paused' && !mission.data.ending && !task.live) return 'pause';
  return mission.index.live.size >= openTaskLimit(mission, turnOf(mission, task)) ? 'open-tasks' : 'slot';
}

export const pauseWait: WaitKind = {
  sentence: ({ data }) => `waits, as the mission is paused, for: unknot resume ${data.missionId}`,
};

export const openTasksWait: WaitKind = {
  sentence: (mission, task) =>
    `waits for one of the ${mission.index.live.size} open tasks to end (a mission keeps ${openTaskLimit(mission, turnOf(mission, task))} open at most)`,
  blockers: ({ index }) => someOf(index.live),
  lastsUntil: 'granted',
};

/** For the detector: any open task that ends makes room, just as a holder of a lock with a capacity does. */
export function openTaskQueues(mission: Mission, waiting: Task[]): LockState[] {
  const entry = (task: Task): LockState['queue'][number] => ({ taskId: idOf(task), mode: 'exclusive', count: 1 });
  return [TURN.fresh, TURN.awaited].flatMap((turn) => {
    const queue = waiting.filter((task) => turnOf(mission, task) === turn).map(entry);
    if (queue.length === 0) return [];
    const capacity = openTaskLimit(mission, turn);
    const holders = [...mission.index.live].map(entry);
    const limit = mission.index.live.size < OPEN_TASKS.most ? 'soft' : 'hard';
    return { name: `limit of ${capacity} open tasks`, capacity, holders, queue, limit };
  });
}

export const slotWait: WaitKind = {
  sentence(mission, task) {
    const agent = limitingAgent(mission, task);
    const limit = agent
      ? `agent "${agent.name}" takes ${limitOfAgent(agent)} at a time`
      : `maxConcurrency is ${mission.data.plan.settings.maxConcurrency}`;
    return `waits for a free slot (${limit})`;
  },
  blockers(mission, task) {
    const { running } = mission.index;
    const agent = limitingAgent(mission, task);
    return someOf(agent ? [...running].filter(({ spec }) => spec.assignTo === agent.name) : running);
  },
};

export const budgetWait: WaitKind = {
  sentence: () => "waits for other tasks' model calls to settle the budget",
  blockers: (mission, task) => someOf(new Set(payersOf(mission, task).flatMap((payer) => spendersOf(mission, payer)))),
};

function limitingAgent({ data, index }: Mission, task: Task): Agent | undefined {
  if (index.running.size >= data.plan.settings.maxConcurrency) return undefined;
  return data.plan.team.find((agent) => agent.name === task.spec.assignTo && limitOfAgent(agent) < Infinity);
}

function someOf(occupants: Iterable<Task>): Blockers[] {
  return [{ via: 'queue', taskIds: firstOf(occupants, 3).map(idOf) }];
}
