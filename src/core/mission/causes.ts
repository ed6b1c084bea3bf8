// What stands behind a task: the failures that block it, the first of their causes, and what a model has absorbed.
import { oneLine } from '../text';
import { barriersBefore } from './indexes';
import { tasksOf, type Mission } from './state';
import { dependenciesOf, inOrder, type Task } from './task';

/** A person is shown this many of the latest. */
const MAX_ABSORBS = 5;

export function failedDependencies(mission: Mission, task: Task): Task[] {
  return inOrder(tasksOf(mission, mission.index.failed.get(task)!));
}

/** A sentence on the failure with which it all began, unless that is one of these. */
export function firstCauseOf({ tasks }: Mission, failed: Task[]): string | undefined {
  const origin = tasks.get(failed[0]?.cause?.replace(/#\d+$/, '') ?? '');
  if (!origin?.result?.failure || failed.includes(origin)) return undefined;
  return `First cause: "${origin.spec.id}" failed: ${oneLine(origin.result.failure.message, 500)}`;
}

/** Adds those of the tasks before it to its own. Each task does so in turn, so none has to look further back. */
export function inheritModelAbsorbs(mission: Mission, task: Task): void {
  if (!mission.data.modelAbsorbs) return;
  const barriers = barriersBefore(mission.index, task);
  const before = [
    ...(task.item ? [task.item.of] : dependenciesOf(task.spec)),
    ...barriers.flatMap(({ afterTasks }) => afterTasks),
  ];
  const all = new Set([task, ...tasksOf(mission, before)].flatMap(({ modelAbsorbs }) => modelAbsorbs ?? []));
  if (all.size > 0) task.modelAbsorbs = [...all].sort((a, b) => a - b).slice(-MAX_ABSORBS);
}

export function noteModelAbsorb({ data }: Mission, task: Task, decision: number, text: string): void {
  (data.modelAbsorbs ??= {})[decision] = oneLine(text, 700);
  task.modelAbsorbs = [...(task.modelAbsorbs ?? []), decision].slice(-MAX_ABSORBS);
}
