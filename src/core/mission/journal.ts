import type { Draft, EventData, EventName, MissionEvent } from '../events/catalogue';
import type { TaskStatus, TaskView } from '../events/views';
import { direct, route } from '../notifications';
import { isoTime, type Mission, type Task } from './state';

/** Numbers an event and queues its notifications: those of the rules, and one for each of `notify.channels`. */
export function emit<Name extends EventName>(
  mission: Mission,
  name: Name,
  payload: EventData<Name>,
  notify?: { ruleId: string; channels: string[] },
): void {
  const { data } = mission;
  const draft = { event: name, data: payload } as Draft;
  const event: MissionEvent = { seq: ++data.seq, ts: isoTime(mission.now), missionId: data.missionId, ...draft };
  mission.events.push(event);

  const { taskId, entityId, task } = payload as { taskId?: string; entityId?: string; task?: TaskView };
  const scopes = {
    global: data.plan.settings.notifications.rules,
    mission: data.plan.notifications,
    task: mission.tasks.get(taskId ?? entityId ?? task?.id ?? '')?.spec.notifications,
  };
  data.outbox.push(...route(event, scopes, data.cooldowns, mission.now));
  if (notify) data.outbox.push(...direct(event, notify.channels, notify.ruleId));
}

export function log(mission: Mission, level: EventData<'log'>['level'], message: string): void {
  emit(mission, 'log', { level, message });
}

export function transition(mission: Mission, task: Task, to: TaskStatus): void {
  const from = task.status;
  if (from === to) return;
  task.status = to;
  emit(mission, 'task:transition', { taskId: task.spec.id, from, to, task: viewOf(task) });
}

/** Events keep their view, so lists that a task changes must be replaced, never edited in place. */
export function viewOf(task: Task): TaskView {
  const { id, title, description, run, assignTo, dependsOn, requires } = task.spec;
  const { status, originalDescription, absorbed, parent, attempts, resolutionAttempts } = task;
  const error = status === 'failed' ? task.result?.failure?.message : undefined;
  return {
    id,
    title,
    status,
    attempts,
    resolutionAttempts,
    error,
    description,
    originalDescription,
    run,
    assignTo,
    dependsOn,
    requires,
    absorbed,
    parent,
  };
}
