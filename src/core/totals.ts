import type { TaskStatus } from './events/views';
import { isSettled } from './status';
import type { Usage } from './usage';

/** A mission's progress and cost, as a list shows them. `done` takes in the skipped tasks. */
export interface Totals {
  done: number;
  tasks: number;
  costUsd: number;
}

export function totalsOf({ tasks, usage }: { tasks: { status: TaskStatus }[]; usage: Usage }): Totals {
  return { done: tasks.filter(({ status }) => isSettled(status)).length, tasks: tasks.length, costUsd: usage.costUsd };
}
