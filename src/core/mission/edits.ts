// Changes to the tasks of a running mission. They are rare, so each rebuilds the index.
import type { TaskSpec } from '../plan/schema';
import { cycleIn, stronglyConnected } from '../cycles';
import { quoteList } from '../text';
import { dependentsOf } from './indexes';
import { emit, transition, viewOf } from './journal';
import { cancelWait, carryOnCounting, newTask, reopen, review } from './lifecycle';
import { releaseLocks } from './locking';
import { reindex } from './restore';
import { watchDeadline } from './sla';
import { dependenciesOf, hasEnded, nextId, nudge, type Mission, type Task } from './state';

const MAX_TASKS = 10_000;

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
  const { tasks } = mission;
  if (edit.type === 'add') {
    const task = newTask(edit.spec, nextId(mission), mission.now);
    carryOnCounting(mission, task);
    tasks.set(edit.spec.id, task);
    reindex(mission);
    emit(mission, 'task:created', { task: viewOf(task) });
    watchDeadline(mission, task);
    return review(mission, task);
  }
  const task = tasks.get(edit.type === 'edit' ? edit.spec.id : edit.taskId)!;
  if (edit.type === 'retry') {
    // The person who asks for this run thereby approves it.
    task.needsConsent = undefined;
    task.resolutionAttempts = 0;
    return reopen(mission, task);
  }
  cancelWait(mission, task);
  releaseLocks(mission, task, () => true);
  if (edit.type === 'remove') {
    tasks.delete(edit.taskId);
    if (task.run > 0) (mission.data.removed ??= []).push({ id: edit.taskId, run: task.run, attempts: task.attempts });
    reindex(mission);
    return emit(mission, 'task:removed', { taskId: edit.taskId });
  }
  const moved = edit.spec.deadline !== task.spec.deadline;
  // Otherwise a resumed mission would go back to the text from before the edit.
  if (edit.spec.description !== task.spec.description) task.originalDescription = undefined;
  task.spec = edit.spec;
  task.absorbed = task.absorbed.filter((id) => edit.spec.dependsOn.includes(id));
  task.cleared = undefined;
  if (!hasEnded(task)) transition(mission, task, 'pending');
  reindex(mission);
  emit(mission, 'task:updated', { taskId: edit.spec.id, task: viewOf(task) });
  if (moved) watchDeadline(mission, task);
  review(mission, task);
  nudge(mission);
}

function graphRefusal({ tasks, index }: Mission, spec: TaskSpec): string | undefined {
  // Its parent waits for it, so a dependency could close a cycle in which no task has anything to give up.
  if (tasks.get(spec.id)?.parent !== undefined && dependenciesOf(spec).length > 0)
    return `"${spec.id}" is a subtask, and a subtask has no dependencies.`;
  const unknown = dependenciesOf(spec).filter((id) => !tasks.has(id) && id !== spec.id);
  if (unknown.length > 0) return `The mission has no task ${quoteList(unknown)} to depend on.`;
  const before = (id: string): string[] => [
    ...dependenciesOf(id === spec.id ? spec : tasks.get(id)!.spec),
    ...(index.barriersBefore.get(id) ?? []).flatMap(({ afterTasks }) => afterTasks),
  ];
  // The graph had no cycle, so any new one passes through this task, whose component comes last.
  const component = stronglyConnected([spec.id], before).at(-1)!;
  const cycle = cycleIn([spec.id, ...component], before);
  return cycle.length > 0 ? `That would make a cycle: ${[...cycle, spec.id].join(' → ')}` : undefined;
}

function removalRefusal({ index, data, tasks }: Mission, task: Task): string | undefined {
  const { id } = task.spec;
  const dependents = dependentsOf(index, task).map(({ spec }) => spec.id);
  if (dependents.length > 0) return `${quoteList(dependents)} depends on "${id}". Edit or remove that first.`;
  const barrier = index.barriersAfter.get(id)?.[0] ?? index.barriersBefore.get(id)?.[0];
  if (barrier) return `The ${barrier.kind} "${barrier.name}" names "${id}".`;
  const subtask = [...tasks.values()].find(({ parent }) => parent === id);
  if (subtask) return `"${subtask.spec.id}" is a subtask of "${id}". Remove that first.`;
  const waiter = task.parent ?? data.questions.find(({ to }) => to === id)?.from;
  if (waiter !== undefined && tasks.get(waiter)?.live) return `"${waiter}" may be waiting for "${id}".`;
  return tasks.size === 1 ? 'A mission needs a task. Cancel it instead.' : undefined;
}
