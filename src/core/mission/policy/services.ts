// A service is up for as long as a task that depends on it has not ended.
import { oneLine } from '../../text';
import type { StoredValues } from '../../values/inputs';
import type { MissionReply } from '../../task/protocol';
import type { Change } from '../changes';
import { updateDependents } from '../indexes';
import { inputsOf, servicesOf } from '../inputs';
import { emit } from '../journal';
import { reopen } from '../lifecycle';
import { beginWait, endWait } from '../slots';
import { nudge, reply, touch, type Mission } from '../state';
import { hasEnded, idOf, type Task } from '../task';
import { stopServing } from '../waits/services';

export function servicePolicy(mission: Mission, change: Change): void {
  const { type } = change;
  if (type === 'task-removed' || (type === 'task-edited' && !change.task.spec.service)) release(mission, change.task);
  if (type === 'task-edited' || type === 'task-removed' || type === 'mission-resumed') {
    // What the task depended on is no longer known.
    for (const id of mission.index.users.keys()) review(mission, mission.tasks.get(id));
    for (const task of mission.index.live) review(mission, task);
  } else if (type === 'task-added' || type === 'task-reopened' || type === 'task-ended') {
    for (const service of [change.task, ...(mission.index.servicesOf.get(change.task) ?? [])]) review(mission, service);
  }
}

function review(mission: Mission, service: Task | undefined): void {
  if (!service?.spec.service || mission.data.ending) return;
  const isNeeded = Boolean(mission.index.users.get(service.spec.id)?.size);
  if (service.status === 'done' && isNeeded) reopen(mission, service, 'automatic');
  else if (hasEnded(service)) release(mission, service);
  else if (service.wait?.kind === 'serving' && !isNeeded) {
    answer(mission, service, { stop: true });
    stopServing(mission, service);
    service.live!.doing = 'being stopped, as no task needs it any more';
  }
}

/** A service has passed `ready`. */
export function onReady(mission: Mission, service: Task, outputs: StoredValues | undefined, replyTo: string): void {
  if (service.doomed) return;
  const live = service.live!;
  if (!live.serving) emit(mission, 'service:ready', { taskId: service.spec.id });
  live.serving = { outputs };
  beginWait(mission, service, { kind: 'serving' }, replyTo);
  for (const dependent of updateDependents(mission.index, service)) touch(mission, dependent);
  release(mission, service);
  review(mission, service);
  // It keeps its locks now until its dependents have ended.
  nudge(mission);
}

/** A service may have died unseen, as with its machine, so each shows again that it is ready. Undefined if the task must wait. */
export function awaitServices(mission: Mission, task: Task, replyTo: string): MissionReply | undefined {
  const services = servicesOf(mission, task);
  const failed = services.find(({ status }) => status === 'failed');
  if (failed || services.length === 0) return verdict(mission, task, failed);
  beginWait(mission, task, { kind: 'services', taskIds: services.map(idOf) }, replyTo);
  for (const service of services) {
    if (service.wait?.kind === 'serving') answer(mission, service, {});
    else nudge(mission);
    review(mission, service);
  }
  return undefined;
}

/** The service needs no slot for what it does next. */
function answer(mission: Mission, service: Task, order: Pick<MissionReply, 'stop'>): void {
  const { replyTo } = service.wait!;
  service.wait = undefined;
  service.live!.doing = 'showing again that it is ready';
  reply(mission, service, replyTo!, { ok: true, text: '', ...order });
}

/** Lets the tasks go on that waited for this service, which is ready, has ended or is one no more. */
function release(mission: Mission, service: Task): void {
  const { id } = service.spec;
  for (const task of mission.index.live) {
    const { wait } = task;
    if (wait?.kind !== 'services' || !wait.taskIds.includes(id)) continue;
    wait.taskIds = wait.taskIds.filter((each) => each !== id);
    const failed = service.status === 'failed' ? service : undefined;
    if (failed || wait.taskIds.length === 0) endWait(mission, task, verdict(mission, task, failed));
  }
}

function verdict(mission: Mission, task: Task, failed: Task | undefined): MissionReply {
  if (!failed) return { ok: true, text: '', inputs: inputsOf(mission, task) };
  return {
    ok: false,
    text: `its service "${failed.spec.id}" failed: ${oneLine(failed.result!.failure!.message, 500)}`,
  };
}
