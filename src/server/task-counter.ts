import type { EventData } from '../core/events/catalogue';
import type { TaskView } from '../core/events/views';
import { isSettled } from '../core/status';
import type { Instance, LogStore } from '../store/event-log';

const WITH_TASK = new Set(['task:created', 'task:transition', 'task:updated']);

type CountedTask = Pick<TaskView, 'status'> & { needs: string[] };

/** Counts the tasks of running missions from the log, so that no mission is asked. */
export class TaskCounter {
  private missions = new Map<string, { cursor: number; tasks: Map<string, CountedTask> }>();

  constructor(private readonly store: LogStore) {}

  count(running: Instance[], project: string): EventData<'orchestrator:tick'> {
    this.missions = new Map(running.map(({ id }) => [id, this.missions.get(id) ?? { cursor: 0, tasks: new Map() }]));
    const counts = { pending: 0, running: 0, done: 0, failed: 0, queued: 0 };
    for (const instance of running.filter((each) => each.project === project)) {
      const tasks = this.tasksOf(instance);
      for (const { status, needs } of tasks.values()) {
        counts[isSettled(status) ? 'done' : status === 'pending' || status === 'failed' ? status : 'running']++;
        if (status === 'pending' && needs.every((id) => isSettled(tasks.get(id)?.status ?? 'done'))) counts.queued++;
      }
    }
    return counts;
  }

  private tasksOf({ id, missionId }: Instance): Map<string, CountedTask> {
    const mission = this.missions.get(id)!;
    for (const { id: rowId, instance, event, data } of this.store.rowsAfter(mission.cursor, missionId)) {
      mission.cursor = rowId;
      if (instance !== id) continue;
      if (event === 'task:removed') mission.tasks.delete(JSON.parse(data).taskId);
      if (!WITH_TASK.has(event)) continue;
      const { id: taskId, status, dependsOn, requires, absorbed } = JSON.parse(data).task as TaskView;
      mission.tasks.set(taskId, {
        status,
        needs: [...dependsOn, ...requires].filter((id) => !absorbed.includes(id)),
      });
    }
    return mission.tasks;
  }
}
