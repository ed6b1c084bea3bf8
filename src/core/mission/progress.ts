// What tasks report, and how their requests are answered.
import type { Draft } from '../events/catalogue';
import { MAX_REQUEST_TEXT } from '../requests';
import type { MissionReply, Progress, TaskResult } from '../task/protocol';
import { awaitApproval } from './approvals';
import { endReservation, recordUsage, reserve } from './budget';
import { answer, ask, awaitSubtasks, spawn } from './family';
import { passGates } from './gates';
import { emit, transition } from './journal';
import { cancelWait, endTask, reopen } from './lifecycle';
import { acquire, declaredClaims, release, releaseLocks } from './locking';
import { abandonEviction, onEvicted } from './recovery';
import { takeSlot } from './slots';
import { invalid, reply, type Mission, type Task } from './state';

type Request = NonNullable<Progress['request']>;

export function onProgress(mission: Mission, progress: Progress): void {
  const task = mission.tasks.get(progress.taskId);
  if (!task?.live || progress.run !== task.run || progress.attempt < task.attempts) return;
  takeNote(mission, task, progress);
  if (task.wait?.kind !== 'approval') transition(mission, task, progress.status);
  if (progress.ended) abandonWait(mission, task);
  if (progress.ended === 'attempt') {
    const declared = declaredClaims(mission, task).map(({ name }) => name);
    releaseLocks(mission, task, (name) => !declared.includes(name));
  }
  const { request } = progress;
  const immediate = request && serveRequest(mission, task, request);
  if (immediate) reply(mission, task, request.id, immediate);
}

export function onTaskEnded(
  mission: Mission,
  workflowId: string,
  taskId: string,
  { progress, ...result }: TaskResult,
): void {
  const task = mission.tasks.get(taskId);
  if (task?.live?.workflowId !== workflowId) return;
  if (progress) takeNote(mission, task, progress);
  const { orphaned, doomed } = task;
  task.orphaned = undefined;
  endTask(mission, task, { ...result, failure: result.failure && (doomed ?? result.failure) });
  if (orphaned && result.failure && !mission.data.ending) {
    task.needsConsent = task.spec.sideEffects;
    reopen(mission, task);
  }
}

function takeNote(mission: Mission, task: Task, progress: Progress): void {
  const { data } = mission;
  const live = task.live!;
  task.attempts = progress.attempt;
  task.transcript = progress.transcript ?? task.transcript;
  live.doing = progress.doing;
  if (progress.hostId !== live.hostId) {
    // In a shared workspace a task leaves the mission's host only when that is lost, so later tasks follow it.
    if (data.plan.settings.workspace === 'shared') data.surroundings.hostId = progress.hostId;
    if (!data.hosts.includes(progress.hostId)) data.hosts.push(progress.hostId);
    live.hostId = progress.hostId;
  }
  recordUsage(mission, task, progress.usage);
  endReservation(mission, task);
  for (const draft of progress.events) {
    if (draft.event === 'assessment:started') transition(mission, task, 'review');
    emit(mission, draft.event, draft.data, { ruleId: 'escalation', channels: channelsFor(mission, draft) });
  }
}

/** Those of a person's level hear of the request instead, which tells them how to answer. */
function channelsFor({ data }: Mission, draft: Draft): string[] {
  if (draft.event !== 'escalation:triggered' || draft.data.handler === 'human') return [];
  return (
    data.plan.settings.escalationPolicy?.levels.find(({ level }) => level === draft.data.level)?.notifyChannels ?? []
  );
}

function abandonWait(mission: Mission, task: Task): void {
  abandonEviction(mission, task);
  cancelWait(mission, task);
  // The task is at work again without asking for a slot, so the mission may be one over its limit for a while.
  if (task.slotSince === undefined) takeSlot(mission, task);
}

/** Returns the reply if it is ready now and nothing else has sent it. */
function serveRequest(mission: Mission, task: Task, request: Request): MissionReply | void {
  const { id } = request;
  if (request.type === 'evicted') return onEvicted(mission, task, request, id);
  if (request.type === 'budget') return reserve(mission, task, id, request.quote);
  if (
    request.type !== 'gates' &&
    Object.values(request).some((value) => typeof value === 'string' && value.length > MAX_REQUEST_TEXT)
  ) {
    return invalid(`A request's text may have ${MAX_REQUEST_TEXT} characters.`);
  }
  switch (request.type) {
    case 'release':
      return release(mission, task, request.name);
    case 'spawn':
      return spawn(mission, task, request);
    case 'reply':
      return answer(mission, task, request.questionId, request.answer);
    default:
  }
  if (task.wait) return invalid('The task is already waiting for something else.');
  switch (request.type) {
    case 'acquire':
      return acquire(mission, task, request, id);
    case 'wait':
      return awaitSubtasks(mission, task, request.taskIds, id);
    case 'ask':
      return ask(mission, task, request.taskId, request.question, id);
    case 'gates':
      return passGates(mission, { hook: request.hook, task, data: request.data, replyTo: id });
    case 'appeal': {
      const { gateId, gateName, message, timeoutMs, channels } = request;
      const petition = { gateId, gateName, message, timeoutMs, channels, sequel: { type: 'appeal' } } as const;
      return awaitApproval(mission, task, { ...petition, answers: ['approve', 'reject', 'revise'] }, id);
    }
  }
}
