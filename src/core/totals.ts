import type { TaskStatus } from './events/views';
import type { Usage } from './usage';

/** A mission's progress and cost, as a list shows them. */
export interface Totals {
  done: number;
  /** Left out if none were. */
  skipped?: number;
  tasks: number;
  costUsd: number;
}

export function totalsOf({ tasks, usage }: { tasks: { status: TaskStatus }[]; usage: Usage }): Totals {
  const count = (wanted: TaskStatus): number => tasks.filter(({ status }) => status === wanted).length;
  return { done: count('done'), skipped: count('skipped') || undefined, tasks: tasks.length, costUsd: usage.costUsd };
}
