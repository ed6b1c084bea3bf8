import type { Draft, EventData, EventName, MissionEvent } from '../events/catalogue';
import type { TaskStatus, TaskView } from '../events/views';
import { direct, route, type Delivery } from '../notifications';
import { firstOf } from '../paging';
import { hasRule } from '../rules';
import { withItem } from '../values/fill';
import { isoTime, type Mission } from './state';
import { isUnstarted, type Task } from './task';

/** For each channel: the messages that may wait, and how many of the oldest are being delivered. */
const MAX_UNDELIVERED = 2000;
export const DELIVERIES_AT_ONCE = 10;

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
  const deliveries = route(event, scopes, data.cooldowns, mission.now);
  if (notify) deliveries.push(...direct(event, notify.channels, notify.ruleId));
  for (const delivery of deliveries) enqueue(mission, delivery);
}

/** A full queue gives up its oldest message that is not under way, since the latest news matters most. */
function enqueue(mission: Mission, delivery: Delivery): void {
  const queue = mission.outbox.get(delivery.channel) ?? new Set();
  mission.outbox.set(delivery.channel, queue.add(delivery));
  if (queue.size <= MAX_UNDELIVERED || !hasRule(mission.data, 'boundedState')) return;
  const oldest = firstOf(queue, DELIVERIES_AT_ONCE + 1).at(-1)!;
  endDelivery(mission, oldest.id, `more than ${MAX_UNDELIVERED} messages were waiting for this channel`);
}

export function endDelivery(mission: Mission, deliveryId: string, error?: string): void {
  for (const queue of mission.outbox.values()) {
    for (const delivery of queue) {
      if (delivery.id !== deliveryId) continue;
      queue.delete(delivery);
      const { ruleId, channel, event } = delivery;
      if (error === undefined) return emit(mission, 'notification:sent', { ruleId, channel, event });
      return emit(mission, 'notification:failed', { ruleId, channel, error });
    }
  }
}

/** The mission has ended, and no event will follow unless it is resumed. */
export function isOver({ data, outbox }: Mission): boolean {
  return data.endedAt !== undefined && [...outbox.values()].every(({ size }) => size === 0);
}

export function log(mission: Mission, level: EventData<'log'>['level'], message: string): void {
  emit(mission, 'log', { level, message });
}

export function announceResume(mission: Mission, retried: number): void {
  const { data } = mission;
  data.status = 'active';
  data.pausedByPerson = undefined;
  const pending = [...mission.tasks.values()].filter(isUnstarted).length;
  emit(mission, 'mission:resumed', { missionId: data.missionId, name: data.plan.name, retried, pending });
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
  const { status, originalDescription, absorbed, parent, attempts, resolutionAttempts, item } = task;
  const error = status === 'failed' ? task.result?.failure?.message : undefined;
  return {
    id,
    title,
    status,
    attempts,
    resolutionAttempts,
    error,
    skipReason: task.result?.skipReason,
    description: item && description ? withItem(description, task.spec, item) : description,
    originalDescription,
    run,
    assignTo,
    dependsOn,
    requires,
    absorbed,
    parent,
    itemOf: item?.of,
  };
}
