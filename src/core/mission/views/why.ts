// No silent wait: every task that has not ended is running, or waits for something that this can name.
import type { TaskStatus, WaitEdge } from '../../events/views';
import { firstOf } from '../../paging';
import { formatDuration, oneLine } from '../../text';
import { itemsOf } from '../indexes';
import type { Mission } from '../state';
import { hasEnded, idOf, type Task } from '../task';
import type { Blockers } from '../waits/kind';
import { kindOf, waitsOf } from '../waits/table';

export interface Why {
  taskId: string;
  status: TaskStatus;
  reason: string;
  /** The tasks for which it waits, or over which it failed. With none, it is a root cause. */
  on: Omit<WaitEdge, 'waiter'>[];
  /** It waits in a queue of this project, whose holders only the library, the CLI and the API put in. */
  project?: string;
}

const MAX_TASKS = 200;
const MAX_BLOCKERS = 20;

/** The chain of waits from one task, or from all that have not ended, nearest first. */
export function whyOf(mission: Mission, taskId?: string): Why[] {
  const { tasks, index } = mission;
  const unfinished = (): Task[] => [
    ...index.live,
    ...index.stalled,
    ...[...tasks.values()].filter((task) => !hasEnded(task)),
  ];
  const found = new Set(taskId === undefined ? firstOf(new Set(unfinished()), MAX_TASKS) : [tasks.get(taskId)!]);
  const chain: Why[] = [];
  for (const task of found) {
    const on = edgesOf(blockersOf(mission, task));
    const queued = mission.stakes.of(task.spec.id)?.request && { project: mission.data.plan.settings.project };
    chain.push({ taskId: task.spec.id, status: task.status, reason: reasonOf(mission, task), on, ...queued });
    // Past the limit only the first blocker is followed, so a long chain still reaches its root.
    for (const { blocker } of found.size < MAX_TASKS ? on : on.slice(0, 1)) found.add(tasks.get(blocker)!);
  }
  return chain;
}

export function reasonOf(mission: Mission, task: Task): string {
  if (task.status === 'done') return 'is done';
  if (task.status === 'skipped') return `was skipped: ${task.result!.skipReason}`;
  if (task.status === 'failed') return `failed: ${oneLine(task.result!.failure!.message, 200)}`;
  const [wait] = waitsOf(mission, task);
  if (wait) return kindOf(wait).sentence(mission, task, wait);
  const limit = task.spec.maxDuration ?? mission.data.plan.settings.taskTimeout;
  return `is ${task.live!.doing} (attempt ${task.attempts}, ${limit ? `at most ${formatDuration(limit)}` : 'no time limit'})`;
}

function blockersOf(mission: Mission, task: Task): Blockers[] {
  const { index } = mission;
  if (task.status === 'failed') {
    const items = itemsOf(index, task).filter(({ status }) => status === 'failed');
    return [{ via: 'dependency', taskIds: [...index.failed.get(task)!, ...items.map(idOf)] }];
  }
  if (task.status === 'skipped')
    return [
      { via: 'dependency', taskIds: task.spec.requires.filter((id) => mission.tasks.get(id)!.status === 'skipped') },
    ];
  return waitsOf(mission, task).flatMap((wait) => kindOf(wait).blockers?.(mission, task, wait) ?? []);
}

export function edgesOf(groups: Blockers[]): Why['on'] {
  const edges = groups.flatMap(({ taskIds, ...how }) =>
    firstOf(taskIds, MAX_BLOCKERS).map((blocker) => ({ blocker, ...how })),
  );
  return [...new Map(edges.map((edge) => [JSON.stringify(edge), edge])).values()].slice(0, MAX_BLOCKERS);
}
