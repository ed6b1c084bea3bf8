// What tasks report, and how their requests are answered.
import type { Draft } from '../events/catalogue';
import { addKeptWork } from '../kept-work';
import { MAX_REQUEST_TEXT } from '../requests';
import { MAX_FAILED_ATTEMPTS } from '../task/attempts';
import type { MissionReply, TaskProgress, TaskResult } from '../task/protocol';
import { emit, transition } from './journal';
import { passGates } from './policy/approvals';
import { endReservation, reserve } from './policy/budget';
import { answer, ask, awaitSubtasks, spawn } from './policy/family';
import { acquire, acquireDeclared, release } from './policy/locks';
import { onEvicted } from './policy/recovery';
import { awaitServices, onReady } from './policy/services';
import { onWorkflowClosed } from './policy/stops';
import { awaitAccount } from './policy/usage-limits';
import { takeSlot } from './slots';
import { recordUsage } from './spending';
import { invalid, reply, type Mission } from './state';
import type { Task } from './task';
import { awaitApproval } from './waits/approval';
import { declaredClaims, releaseLocks } from './waits/locks';
import { stopServing } from './waits/services';
import { cancelWait } from './waits/table';

type Request = NonNullable<TaskProgress['request']>;

export function onProgress(mission: Mission, progress: TaskProgress): void {
  const task = mission.tasks.get(progress.taskId);
  if (!task?.live || progress.run !== task.run || progress.attempt < task.attempts || task.wait?.kind === 'stop')
    return;
  takeNote(mission, task, progress);
  if (task.wait?.kind !== 'approval') transition(mission, task, progress.status);
  if (progress.ended) abandonWait(mission, task);
  if (progress.ended === 'attempt' && !progress.unstopped) {
    const declared = declaredClaims(mission, task).map(({ name }) => name);
    releaseLocks(mission, task, (name) => !declared.includes(name));
  }
  const { request } = progress;
  const immediate = request && serveRequest(mission, task, request);
  if (immediate) reply(mission, task, request.id, immediate);
}

export function onTaskEnded(
  mission: Mission,
  task: Task,
  { progress, failedAttempts = [], ...result }: TaskResult,
): void {
  task.failedAttempts =
    result.failure && [...(task.failedAttempts ?? []), ...failedAttempts].slice(-MAX_FAILED_ATTEMPTS);
  if (progress && task.wait?.kind !== 'stop') takeNote(mission, task, progress);
  onWorkflowClosed(mission, task, result);
}

function takeNote(mission: Mission, task: Task, progress: TaskProgress): void {
  const { data } = mission;
  const live = task.live!;
  task.attempts = progress.attempt;
  task.transcript = progress.transcript ?? task.transcript;
  if (progress.keptWork) task.keptWork = addKeptWork(task.keptWork, progress.keptWork);
  live.doing = progress.doing;
  live.unstopped = progress.unstopped;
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
  cancelWait(mission, task);
  stopServing(mission, task);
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
    case 'attempt':
      return acquireDeclared(mission, task, id);
    case 'wait':
      return awaitSubtasks(mission, task, request.taskIds, id);
    case 'ask':
      return ask(mission, task, request.taskId, request.question, id);
    case 'gates':
      return passGates(mission, { hook: request.hook, task, data: request.data, replyTo: id });
    case 'services':
      return awaitServices(mission, task, id);
    case 'ready':
      return onReady(mission, task, request.outputs, id);
    case 'usage-limit':
      return awaitAccount(mission, task, request);
    case 'appeal': {
      const { gateId, gateName, message, timeoutMs, channels } = request;
      const asked = { gateId, gateName, message, timeoutMs, channels, sequel: { type: 'appeal' } } as const;
      return awaitApproval(mission, task, { ...asked, answers: ['approve', 'reject', 'revise'] }, id);
    }
  }
}
