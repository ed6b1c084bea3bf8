// What a task with `always` waits for: every task before it at any distance, with their items and subtasks.
import { barriersBefore, openItemsOf } from './indexes';
import { tasksOf, type Mission } from './state';
import { dependenciesOf, hasEnded, type Task } from './task';

/** Completes an index that has just been built. */
export function indexCleanUps(mission: Mission): void {
  const { index, tasks } = mission;
  if (index.cleanUps.size === 0) return;
  for (const cleanUp of index.cleanUps) {
    const direct = new Set(dependenciesOf(cleanUp.spec));
    const before = new Set(direct);
    for (const id of before) for (const next of dependenciesOf(tasks.get(id)!.spec)) before.add(next);
    for (const id of before) {
      // A service may stay up for tasks that come after the clean-up.
      if (tasks.get(id)!.spec.service && !direct.has(id)) continue;
      index.cleanUpsAfter.set(id, (index.cleanUpsAfter.get(id) ?? new Set<Task>()).add(cleanUp));
    }
  }
  for (const task of tasks.values()) updateCleanUps(mission, task);
}

/** Call it when a task has been added, has ended or been reopened. Returns the clean-ups for which that matters. */
export function updateCleanUps(mission: Mission, task: Task): Task[] {
  const cleanUps = cleanUpsAfter(mission, task);
  const holds = !hasEnded(task) && (task.live !== undefined || !isCalledOff(mission, task));
  for (const cleanUp of cleanUps) mission.index.unmet.get(cleanUp)![holds ? 'add' : 'delete'](task.spec.id);
  return cleanUps;
}

export function cleanUpsAfter(mission: Mission, task: Task): Task[] {
  const { cleanUpsAfter } = mission.index;
  return cleanUpsAfter.size === 0 ? [] : [...(cleanUpsAfter.get(ownerOf(mission, task).spec.id) ?? [])];
}

/** The task of the plan to which an item or a subtask belongs. */
export function ownerOf(mission: Mission, task: Task): Task {
  const id = task.parent ?? task.item?.of;
  return id === undefined ? task : ownerOf(mission, mission.tasks.get(id)!);
}

/** A task that is to run again must not start while these tidy up after its last run. */
export function cleanUpsUnderWay(mission: Mission, task: Task): Task[] {
  return cleanUpsAfter(mission, task)
    .flatMap((cleanUp) => [cleanUp, ...openItemsOf(mission.index, cleanUp)])
    .filter(({ live }) => live);
}

/** The mission is being stopped, and this task with it. Only a clean-up goes on, unless a barrier is shut before it. */
export function isCalledOff(mission: Mission, task: Task): boolean {
  const { ending, admitted } = mission.data;
  if (!ending) return false;
  if (!ownerOf(mission, task).spec.always || ending.isFinal || !admitted) return true;
  const gated = task.live ? [] : [task, ...tasksOf(mission, task.item ? [task.item.of] : [])];
  return gated.some((each) => barriersBefore(mission.index, each).some(({ state }) => state !== 'open'));
}

/** For a mission that is being stopped. */
export function hasCleanUpLeft(mission: Mission): boolean {
  const isLeft = (task: Task): boolean => !hasEnded(task) && !isCalledOff(mission, task);
  return mission.index.cleanUps.size > 0 && [...mission.tasks.values()].some(isLeft);
}
