import type { ProjectLocksView } from '../events/views';
import { qualify, unqualify, type ProjectTable } from './protocol';
import type { Entry } from './table';

type Holder = ProjectLocksView['locks'][number]['holders'][number];

/** The project's locks as people are shown them, by name. */
export function locksViewOf(project: string, { isRebuilding, locks, members }: ProjectTable): ProjectLocksView {
  const asked = new Map(
    members.flatMap(({ missionId, stakes }) =>
      stakes.map(({ taskId, request }) => [qualify(taskId, missionId), request?.since] as const),
    ),
  );
  const entryOf = ({ taskId, mode, count }: Entry): Holder => ({ ...unqualify(taskId), mode, count });
  const shown = locks.map(({ name, capacity, holders, queue }) => ({
    name,
    capacity,
    holders: holders.map(entryOf),
    queue: queue.map((entry) => ({ ...entryOf(entry), since: new Date(asked.get(entry.taskId)!).toISOString() })),
  }));
  return { project, isRebuilding, locks: shown.sort((a, b) => (a.name < b.name ? -1 : 1)) };
}
