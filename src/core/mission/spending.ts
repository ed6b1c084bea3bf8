// What has been spent on models, and what each budget has left.
import type { Budget } from '../plan/schema';
import { hasRule } from '../rules';
import { addUsage, NO_USAGE, remaining, type Usage } from '../usage';
import type { Mission } from './state';
import type { Task } from './task';

/** A task whose budget covers it and its subtasks, or the mission. */
export type Payer = Task | 'mission';

/** Those whose budgets a task's calls count against. */
export function payersOf(mission: Mission, task: Task): Payer[] {
  const family = hasRule(mission.data, 'subtaskBudgets') ? [task, ...ancestorsOf(mission, task)] : [];
  const payers: Payer[] = family.filter(({ spec }) => spec.budget);
  return mission.data.plan.settings.budget ? [...payers, 'mission'] : payers;
}

/** The tasks that have a call under way at the payer's cost. */
export function spendersOf(mission: Mission, payer: Payer): Task[] {
  const pays = (task: Task): boolean => payer === 'mission' || payersOf(mission, task).includes(payer);
  return [...mission.index.live].filter((task) => task.reserved && pays(task));
}

export function unreserved(mission: Mission, payer: Payer): Budget {
  const { plan, usage } = mission.data;
  const spent = payer === 'mission' ? usage : addUsage(payer.usage, payer.subtaskUsage ?? NO_USAGE);
  const taken = spendersOf(mission, payer).reduce((sum, { reserved }) => addUsage(sum, reserved!), spent);
  return remaining(payer === 'mission' ? plan.settings.budget : payer.spec.budget, taken);
}

/** `total` is all that the task itself has spent, over its runs. */
export function recordUsage(mission: Mission, task: Task, total: Usage): void {
  const { inputTokens, outputTokens, costUsd } = task.usage;
  const spent = addUsage(total, { inputTokens: -inputTokens, outputTokens: -outputTokens, costUsd: -costUsd });
  mission.data.usage = addUsage(mission.data.usage, spent);
  task.usage = total;
  for (const each of ancestorsOf(mission, task)) each.subtaskUsage = addUsage(each.subtaskUsage ?? NO_USAGE, spent);
}

export function ancestorsOf({ tasks }: Mission, task: Task): Task[] {
  const ancestors: Task[] = [];
  for (let id = task.parent; id !== undefined; id = ancestors.at(-1)!.parent) ancestors.push(tasks.get(id)!);
  return ancestors;
}
