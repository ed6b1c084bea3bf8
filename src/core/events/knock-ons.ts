import type { Draft } from './catalogue';
import { wasBlocked } from './formatting';

/** Picks out the events that only pass a failure on, from a task that was itself blocked. Give it all events, in order. */
export function knockOnFinder(): (event: Draft) => boolean {
  const dependencies = new Map<string, string[]>();
  const blocked = new Set<string>();
  const isBehindBlocked = (taskId: string): boolean => (dependencies.get(taskId) ?? []).some((id) => blocked.has(id));
  return ({ event, data }) => {
    if (event === 'task:created' || event === 'task:transition') {
      const { task } = data;
      dependencies.set(task.id, [...task.requires, ...task.dependsOn]);
      if (wasBlocked(task)) blocked.add(task.id);
      else blocked.delete(task.id);
    }
    if (event === 'deadlock:detected') return data.cycles.length === 0 && data.taskIds.every(isBehindBlocked);
    return event === 'deadlock:unresolvable' && data.decidedBy === 'rule' && isBehindBlocked(data.taskId);
  };
}
