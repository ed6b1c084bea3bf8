// Changes to the tasks of a running mission.
import { cycleIn, stronglyConnected } from '../cycles';
import { MAX_TASKS } from '../plan/limits';
import type { TaskSpec } from '../plan/schema';
import { hasRule } from '../rules';
import { quoteList } from '../text';
import { addToIndex, barriersAfter, barriersBefore, dependentsOf, removeFromIndex, subtasksOf } from './indexes';
import { emit, transition, viewOf } from './journal';
import { addTask, holdBack, reopen } from './lifecycle';
import { reindex } from './slots';
import { nudge, touch, type Mission } from './state';
import { dependenciesOf, hasEnded, idOf, type Task } from './task';

/** The lengths of paths only order the tasks that wait for a slot, so they may lag by this share of the tasks. */
const STALE_SHARE = 1 / 16;

export type Edit =
  | { type: 'add'; spec: TaskSpec }
  | { type: 'edit'; spec: TaskSpec }
  | { type: 'remove'; taskId: string }
  | { type: 'retry'; taskId: string };

/** As in a mission file, a dependency may be named by its title, if no other task has that. */
export function withDependencyIds({ tasks }: Mission, spec: TaskSpec): TaskSpec {
  const idOf = (name: string): string => {
    const titled = tasks.has(name) ? [] : [...tasks.values()].filter((task) => task.spec.title === name);
    return titled.length === 1 ? titled[0]!.spec.id : name;
  };
  const requires = new Set(spec.requires.map(idOf));
  const dependsOn = [...new Set(spec.dependsOn.map(idOf))].filter((id) => !requires.has(id));
  return { ...spec, dependsOn, requires: [...requires] };
}

export function editRefusal(mission: Mission, edit: Edit): string | undefined {
  const taskId = 'spec' in edit ? edit.spec.id : edit.taskId;
  const task = mission.tasks.get(taskId);
  if (edit.type === 'add') {
    if (mission.tasks.size >= MAX_TASKS) return `A mission may have ${MAX_TASKS} tasks.`;
    return task ? `There is already a task "${taskId}".` : graphRefusal(mission, edit.spec);
  }
  if (!task) return `There is no task "${taskId}" in mission ${mission.data.missionId}.`;
  if (edit.type === 'retry')
    return task.status === 'failed' ? undefined : `Task "${taskId}" has not failed; it is ${task.status}.`;
  if (task.live || task.status === 'done')
    return `Task "${taskId}" is ${task.status}; only a pending or failed task can be changed.`;
  return edit.type === 'edit' ? graphRefusal(mission, edit.spec) : removalRefusal(mission, task);
}

export function applyEdit(mission: Mission, edit: Edit): void {
  if (edit.type === 'add') {
    addTask(mission, edit.spec);
    return refreshIndex(mission);
  }
  const task = mission.tasks.get(edit.type === 'edit' ? edit.spec.id : edit.taskId)!;
  if (edit.type === 'retry') {
    task.resolutionAttempts = 0;
    return void reopen(mission, task, 'person');
  }
  holdBack(mission, task);
  task.cleared = task.absorbsConfirmed = undefined;
  removeFromIndex(mission.index, task);
  if (edit.type === 'edit') return replaceSpec(mission, task, edit.spec);

  mission.tasks.delete(edit.taskId);
  if (task.run > 0) (mission.data.removed ??= []).push({ id: edit.taskId, run: task.run, attempts: task.attempts });
  refreshIndex(mission);
  emit(mission, 'task:removed', { taskId: edit.taskId });
}

function replaceSpec(mission: Mission, task: Task, spec: TaskSpec): void {
  const hasNewAgent = spec.assignTo !== task.spec.assignTo;
  const hasNewDeadline = spec.deadline !== task.spec.deadline;
  // Otherwise a resumed mission would go back to the text from before the edit.
  if (spec.description !== task.spec.description) task.originalDescription = undefined;
  task.spec = spec;
  task.absorbed = task.absorbed.filter((id) => spec.dependsOn.includes(id));
  if (!hasEnded(task)) transition(mission, task, 'pending');
  addToIndex(mission.index, task, mission.tasks);
  // An offer of it may be parked with its former agent.
  if (hasNewAgent) reindex(mission);
  else refreshIndex(mission);
  emit(mission, 'task:updated', { taskId: spec.id, task: viewOf(task) });
  mission.changes.record({ type: 'task-edited', task, hasNewDeadline });
  touch(mission, task);
  nudge(mission);
}

function refreshIndex(mission: Mission): void {
  const { index, tasks, data } = mission;
  if (++index.edits >= tasks.size * STALE_SHARE || !hasRule(data, 'boundedState')) reindex(mission);
}

function graphRefusal({ tasks, index }: Mission, spec: TaskSpec): string | undefined {
  // Its parent waits for it, so a dependency could close a cycle in which no task has anything to give up.
  if (tasks.get(spec.id)?.parent !== undefined && dependenciesOf(spec).length > 0)
    return `"${spec.id}" is a subtask, and a subtask has no dependencies.`;
  const unknown = dependenciesOf(spec).filter((id) => !tasks.has(id) && id !== spec.id);
  if (unknown.length > 0) return `The mission has no task ${quoteList(unknown)} to depend on.`;
  // Nothing leads to a new task, so it can close no cycle but with itself.
  if (!tasks.has(spec.id) && !dependenciesOf(spec).includes(spec.id)) return undefined;
  const before = (id: string): string[] => [
    ...dependenciesOf(id === spec.id ? spec : tasks.get(id)!.spec),
    ...[...(index.barriersBefore.get(id) ?? [])].flatMap(({ afterTasks }) => afterTasks),
  ];
  // The graph had no cycle, so any new one passes through this task, whose component comes last.
  const component = stronglyConnected([spec.id], before).at(-1)!;
  const cycle = cycleIn([spec.id, ...component], before);
  return cycle.length > 0 ? `That would make a cycle: ${[...cycle, spec.id].join(' → ')}` : undefined;
}

function removalRefusal({ index, data, tasks }: Mission, task: Task): string | undefined {
  const { id } = task.spec;
  const dependents = dependentsOf(index, task).map(idOf);
  if (dependents.length > 0) return `${quoteList(dependents)} depends on "${id}". Edit or remove that first.`;
  const barrier = barriersAfter(index, task)[0] ?? barriersBefore(index, task)[0];
  if (barrier) return `The ${barrier.kind} "${barrier.name}" names "${id}".`;
  const [subtask] = subtasksOf(index, task);
  if (subtask) return `"${subtask.spec.id}" is a subtask of "${id}". Remove that first.`;
  const waiter = task.parent ?? data.questions.find(({ to }) => to === id)?.from;
  if (waiter !== undefined && tasks.get(waiter)?.live) return `"${waiter}" may be waiting for "${id}".`;
  return tasks.size === 1 ? 'A mission needs a task. Cancel it instead.' : undefined;
}
