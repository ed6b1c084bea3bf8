// A service waits for the end of its dependents, and each of their attempts for the service to be ready.
import { quoteList } from '../../text';
import { updateDependents, usersOf } from '../indexes';
import { touch, type Mission } from '../state';
import { idOf, type Task } from '../task';
import type { WaitKind } from './kind';

export const servingWait: WaitKind = {
  sentence: ({ index }, task) => `is ready, and stays up for ${quoteList(usersOf(index, task).map(idOf))}`,
  blockers: ({ index }, task) => [{ via: 'service', taskIds: usersOf(index, task).map(idOf) }],
  lastsUntil: 'blockers-end',
  cancel: stopServing,
};

export const servicesWait: WaitKind<{ taskIds: string[] }> = {
  sentence: (_mission, _task, { taskIds }) => servicesSentence(taskIds),
  blockers: (_mission, _task, { taskIds }) => [{ via: 'dependency', taskIds }],
  lastsUntil: 'blockers-end',
};

export function servicesSentence(taskIds: string[]): string {
  return `waits for the service${taskIds.length > 1 ? 's' : ''} ${quoteList(taskIds)} to be ready`;
}

/** Its dependents that have not started are blocked again. */
export function stopServing(mission: Mission, task: Task): void {
  if (!task.live?.serving) return;
  task.live.serving = undefined;
  for (const dependent of updateDependents(mission.index, task)) touch(mission, dependent);
}
