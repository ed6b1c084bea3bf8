// Changes to the tasks of a running mission.
import { cycleIn, stronglyConnected } from '../cycles';
import { isSame } from '../json';
import { MAX_CLEAN_UPS, MAX_TASKS, TOO_MANY_CLEAN_UPS } from '../plan/limits';
import { throughCleanUps, type Producer } from '../plan/references';
import type { TaskSpec } from '../plan/schema';
import { hasRule } from '../rules';
import { isSettled } from '../status';
import { quoteList } from '../text';
import { addToIndex, barriersAfter, barriersBefore, dependentsOf, removeFromIndex, subtasksOf } from './indexes';
import { emit, transition, viewOf } from './journal';
import { addTask, holdBack, removeTask, reopen } from './lifecycle';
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
  return throughCleanUps({ ...spec, dependsOn, requires: [...requires] }, (id) => tasks.get(id)?.spec);
}

/** The tasks that a task's document may refer to, for its check. Most refer to none, and a mission may have thousands. */
export function producersFor({ tasks }: Mission, document: unknown): Producer[] | undefined {
  const text = JSON.stringify(document) ?? '';
  if (!/\btasks(\.|\[)|"references"/.test(text)) return undefined;
  const named = [...tasks.values()].filter(
    ({ spec, item }) => !item && [spec.id, spec.title].some((name) => text.includes(JSON.stringify(name).slice(1, -1))),
  );
  return named.map(({ spec: { id, title, outputs, service, forEach } }) => ({
    id,
    title,
    outputs,
    service,
    forEach: forEach && true,
  }));
}

export function editRefusal(mission: Mission, edit: Edit): string | undefined {
  const taskId = 'spec' in edit ? edit.spec.id : edit.taskId;
  const task = mission.tasks.get(taskId);
  if (edit.type === 'add') {
    if (mission.tasks.size >= MAX_TASKS) return `A mission may have ${MAX_TASKS} tasks.`;
    return task ? `There is already a task "${taskId}".` : graphRefusal(mission, edit.spec);
  }
  if (!task) return `There is no task "${taskId}" in mission ${mission.data.missionId}.`;
  if (edit.type === 'retry') return retryRefusal(mission, task);
  if (task.item) return `"${taskId}" is an item of "${task.item.of}". Change that task instead.`;
  if (mission.index.items.has(taskId)) return `"${taskId}" has made its items. Change it with: unknot resume ID FILE`;
  if (task.live || isSettled(task.status))
    return `Task "${taskId}" is ${task.status}; only a pending or failed task can be changed.`;
  return edit.type === 'edit' ? graphRefusal(mission, edit.spec) : removalRefusal(mission, task);
}

function retryRefusal(mission: Mission, { spec, status, item }: Task): string | undefined {
  if (status !== 'failed') return `Task "${spec.id}" has not failed; it is ${status}.`;
  if (!item) return undefined;
  if (item.position === undefined) return `"${spec.id}" is no longer among the items of "${item.of}".`;
  return mission.tasks.get(item.of)!.rejected === item.of
    ? `"${item.of}" was rejected. Retry that task instead.`
    : undefined;
}

export function applyEdit(mission: Mission, edit: Edit): void {
  if (edit.type === 'add') {
    addTask(mission, edit.spec).addedByHand = true;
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

  removeTask(mission, task);
  refreshIndex(mission);
}

function replaceSpec(mission: Mission, task: Task, spec: TaskSpec): void {
  const hasNewRole = spec.assignTo !== task.spec.assignTo || !spec.service !== !task.spec.service;
  const hasNewDeadline = spec.deadline !== task.spec.deadline;
  // Otherwise a resumed mission would go back to the text from before the edit.
  if (spec.description !== task.spec.description) task.originalDescription = undefined;
  task.spec = spec;
  task.absorbed = task.absorbed.filter((id) => spec.dependsOn.includes(id));
  if (!hasEnded(task)) transition(mission, task, 'pending');
  addToIndex(mission.index, task, mission.tasks);
  // An offer of it may be parked with its former agent, and its dependents must know a service.
  if (hasNewRole) reindex(mission);
  refreshIndex(mission);
  emit(mission, 'task:updated', { taskId: spec.id, task: viewOf(task) });
  mission.changes.record({ type: 'task-edited', task, hasNewDeadline });
  touch(mission, task);
  nudge(mission);
}

function refreshIndex(mission: Mission): void {
  const { index, tasks, data } = mission;
  const isDue = ++index.edits >= tasks.size * STALE_SHARE || !hasRule(data, 'boundedState');
  if (isDue || index.cleanUps.size > 0) reindex(mission);
  // What comes before a clean-up may have changed, and with it what that holds back.
  for (const cleanUp of mission.index.cleanUps) touch(mission, cleanUp);
  if ([...mission.index.cleanUps].some(({ live }) => live)) for (const task of tasks.values()) touch(mission, task);
}

function cleanUpRefusal({ tasks, index }: Mission, spec: TaskSpec): string | undefined {
  const task = tasks.get(spec.id);
  if (!task?.spec.always && index.cleanUps.size >= MAX_CLEAN_UPS) return `No more: ${TOO_MANY_CLEAN_UPS}.`;
  const isAsBefore = task?.spec.always && isSame(dependenciesOf(task.spec), dependenciesOf(spec));
  const follower = task && !isAsBefore && dependentsOf(index, task).find((each) => !each.spec.always);
  return follower
    ? `"${idOf(follower)}" follows "${spec.id}", and so would follow what that cleans up after. Change it with: unknot resume ID FILE`
    : undefined;
}

function graphRefusal(mission: Mission, spec: TaskSpec): string | undefined {
  const { tasks, index } = mission;
  // Its parent waits for it, so a dependency could close a cycle in which no task has anything to give up.
  if (tasks.get(spec.id)?.parent !== undefined && dependenciesOf(spec).length > 0)
    return `"${spec.id}" is a subtask, and a subtask has no dependencies.`;
  const unknown = dependenciesOf(spec).filter((id) => (!tasks.has(id) || tasks.get(id)!.retired) && id !== spec.id);
  if (unknown.length > 0) return `The mission has no task ${quoteList(unknown)} to depend on.`;
  if (tasks.get(spec.id)?.parent !== undefined && (spec.always || spec.service || spec.forEach !== undefined))
    return `"${spec.id}" is a subtask, and a subtask has no "always", "service" or "forEach".`;
  const item = dependenciesOf(spec).flatMap((id) => tasks.get(id)?.item ?? [])[0];
  if (item) return `A task cannot depend on one item. Let it depend on "${item.of}".`;
  const refusal = spec.always && cleanUpRefusal(mission, spec);
  if (refusal) return refusal;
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
