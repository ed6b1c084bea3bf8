// Waiting for other tasks by name: for dependencies, at a barrier, for subtasks, and for an answer.
import { firstOf } from '../../paging';
import { quoteList } from '../../text';
import { cleanUpsUnderWay } from '../clean-ups';
import { isAtFrontier, type Barrier } from '../indexes';
import { tasksOf, type Mission } from '../state';
import { hasEnded, idOf } from '../task';
import { quoteSet, type WaitKind } from './kind';
import { servicesSentence } from './services';

export const dependencyWait: WaitKind = {
  sentence({ index, tasks }, task) {
    const unmet = index.unmet.get(task)!;
    const failed = index.failed.get(task)!;
    if (task.spec.always) return `waits for ${quoteSet(unmet)} to end, in any way`;
    if (failed.size === 0 && firstOf(unmet, 100).every((id) => tasks.get(id)!.spec.service))
      return servicesSentence([...unmet]);
    if (failed.size === 0) return `waits for ${quoteSet(unmet)}`;
    if (isAtFrontier(index, task)) return `waits for the resolver's decision, since ${quoteSet(failed)} failed`;
    const unfinished = [...unmet].filter((id) => !failed.has(id));
    return `waits for ${quoteList(unfinished)}, and then for a decision, since ${quoteSet(failed)} failed`;
  },
  blockers: ({ index }, task) => [{ via: 'dependency', taskIds: index.unmet.get(task)! }],
  lastsUntil: 'blockers-end',
};

export const barrierWait: WaitKind<{ barrier: Barrier }> = {
  sentence({ index, data }, _task, { barrier }) {
    const { kind, name, state, detail } = barrier;
    const place = `waits at the ${kind === 'gate' ? 'quality gate' : kind} "${name}"`;
    if (state === 'closed') return `${place} for ${quoteSet(index.awaited.get(barrier)!)}`;
    return kind === 'delay' ? `${place} until ${detail}` : `${place} for: unknot resume ${data.missionId}`;
  },
  blockers: ({ index }, _task, { barrier }) =>
    barrier.state === 'closed' ? [{ via: 'dependency', taskIds: index.awaited.get(barrier)! }] : [],
  lastsUntil: 'blockers-end',
};

export const cleanUpWait: WaitKind = {
  sentence: (mission, task) =>
    `waits for ${quoteList(cleanUpsUnderWay(mission, task).map(idOf))} to finish cleaning up`,
  blockers: (mission, task) => [{ via: 'dependency', taskIds: cleanUpsUnderWay(mission, task).map(idOf) }],
  lastsUntil: 'blockers-end',
};

export const subtaskWait: WaitKind<{ taskIds: string[] }> = {
  sentence: (mission, _task, { taskIds }) => `waits for its subtasks ${quoteList(unfinished(mission, taskIds))}`,
  blockers: (mission, _task, { taskIds }) => [{ via: 'subtask', taskIds: unfinished(mission, taskIds) }],
  lastsUntil: 'blockers-end',
};

export const answerWait: WaitKind<{ taskId: string }> = {
  sentence: (_mission, _task, { taskId }) => `waits for an answer from "${taskId}"`,
  blockers: (_mission, _task, { taskId }) => [{ via: 'answer', taskIds: [taskId] }],
  lastsUntil: 'blockers-end',
  cancel({ data }, asker) {
    data.questions = data.questions.filter(({ from }) => from !== asker.spec.id);
  },
};

function unfinished(mission: Mission, ids: string[]): string[] {
  return tasksOf(mission, ids)
    .filter((task) => !hasEnded(task))
    .map(idOf);
}
