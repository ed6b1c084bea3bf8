// The ways in which a mission's tasks are arranged for a reader: near one task, and under their parents.
import type { TaskView } from '../../core/events/views';
import { dependenciesOf, type Deadlock } from './history';

export interface Link {
  from: string;
  to: string;
  kind: 'dependency' | 'absorbed' | 'subtask';
}

/** Leaves out the items of each fan-out, and their subtasks, unless it or one of them is selected. */
export function folded(tasks: TaskView[], selected: string | undefined): TaskView[] {
  const groupOf = new Map<string, string>();
  // A task comes after its parent.
  for (const { id, itemOf, parent = '' } of tasks) {
    const group = itemOf ?? groupOf.get(parent);
    if (group !== undefined) groupOf.set(id, group);
  }
  const open = groupOf.get(selected ?? '') ?? selected;
  return tasks.filter(({ id }) => !groupOf.has(id) || groupOf.get(id) === open);
}

export function linksOf(tasks: TaskView[]): Link[] {
  const ids = new Set(tasks.map(({ id }) => id));
  const into = (task: TaskView): Link[] => [
    ...dependenciesOf(task).map((from): Link => ({
      from,
      to: task.id,
      kind: task.absorbed.includes(from) ? 'absorbed' : 'dependency',
    })),
    ...[task.parent ?? task.itemOf ?? []].flat().map((from): Link => ({ from, to: task.id, kind: 'subtask' })),
  ];
  return tasks.flatMap(into).filter(({ from }) => ids.has(from));
}

/** The `max` tasks nearest to `centre`, by links in either direction. No task brings more than `fan` from one side. */
export function neighbourhood(links: Link[], centre: string, max: number, fan: number): Set<string> {
  const before = new Map<string, string[]>();
  const after = new Map<string, string[]>();
  const note = (side: typeof before, id: string, other: string): void => {
    if (!side.has(id)) side.set(id, []);
    if (side.get(id)!.length < fan) side.get(id)!.push(other);
  };
  for (const { from, to } of links) {
    note(before, to, from);
    note(after, from, to);
  }
  const found = new Set([centre]);
  for (const id of found) {
    for (const other of [...(before.get(id) ?? []), ...(after.get(id) ?? [])]) {
      if (found.size >= max) return found;
      found.add(other);
    }
  }
  return found;
}

export interface Branch {
  task: TaskView;
  depth: number;
  deadlocks: number;
  /** How often it was the one that gave way in a cycle. */
  gaveWay: number;
}

/** Each task, followed by its subtasks or items. */
export function hierarchy(tasks: TaskView[], deadlocks: Deadlock[]): Branch[] {
  const branches = new Map(tasks.map((task) => [task.id, { task, depth: 0, deadlocks: 0, gaveWay: 0 }]));
  for (const { taskIds, outcomes, cycle } of deadlocks) {
    for (const branch of taskIds.flatMap((id) => branches.get(id) ?? [])) {
      branch.deadlocks++;
      if (cycle && outcomes[0]?.taskId === branch.task.id) branch.gaveWay++;
    }
  }
  const children = new Map<Branch | undefined, Branch[]>();
  for (const branch of branches.values()) {
    const parent = branches.get(branch.task.parent ?? branch.task.itemOf ?? '');
    if (!children.has(parent)) children.set(parent, []);
    children.get(parent)!.push(branch);
  }
  const under = (parent: Branch | undefined, depth: number): Branch[] =>
    (children.get(parent) ?? []).flatMap((branch) => [{ ...branch, depth }, ...under(branch, depth + 1)]);
  return under(undefined, 0);
}
