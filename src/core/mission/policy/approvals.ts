// Who must agree before the mission starts, and before a task starts, completes or fails.
import type { ApprovalAnswer } from '../../approvals';
import { mayRun } from '../../consent';
import { holds } from '../../plan/conditions';
import type { ApprovalGate } from '../../plan/schema';
import type { MissionReply, Ruling } from '../../task/protocol';
import { inheritModelAbsorbs } from '../causes';
import type { Change } from '../changes';
import { transition, viewOf } from '../journal';
import { failTask, reject, stopMission } from '../lifecycle';
import { endWait } from '../slots';
import { reply, touch, type Mission } from '../state';
import type { Approval, Task } from '../task';
import { awaitApproval, openApproval, type ApprovalRequest } from '../waits/approval';

/** A way through the gates of one hook. `byPerson`: a person has approved at one of them. */
interface Passage {
  hook: ApprovalGate['hook'];
  task?: Task;
  data: Record<string, unknown>;
  replyTo?: string;
  byPerson?: boolean;
}

const QUESTIONS: Record<ApprovalGate['hook'], string> = {
  'mission:execute': 'May the mission start?',
  'task:spawn': 'May the task start?',
  'task:complete': 'The task has finished. Is its work accepted?',
  'task:fail': 'The task has failed. Approve to try again, or reject to let it fail.',
};

export function approvalPolicy(mission: Mission, change: Change): void {
  if (change.type === 'mission-starting') passGates(mission, { hook: 'mission:execute', data: {} });
  if (change.type === 'task-unblocked') clearToStart(mission, change.task);
  if (change.type === 'approval-answered') onAnswer(mission, change.approval, change.answer, change.timedOut);
}

function clearToStart(mission: Mission, task: Task): void {
  inheritModelAbsorbs(mission, task);
  const absorbs = (task.modelAbsorbs ?? []).filter((decision) => decision > (task.absorbsConfirmed ?? 0));
  const hasRun = task.needsConsent === true;
  const standing = { sideEffects: task.spec.sideEffects || hasRun, hasRun, followsModelAbsorb: absorbs.length > 0 };
  if (mayRun(standing, 'automatic') === 'yes') return passGates(mission, { hook: 'task:spawn', task, data: {} });

  const question = hasRun
    ? 'The task has side effects and has run before. May it run again?'
    : 'The task has side effects, and a model absorbed a failure before it. May it start?';
  awaitApproval(mission, task, {
    gateId: 'side-effects',
    gateName: 'Side effects',
    message: [question, ...absorbs.map((decision) => mission.data.modelAbsorbs![decision])].join('\n'),
    answers: ['approve', 'reject'],
    sequel: { type: 'rerun', absorbs: absorbs.at(-1) },
  });
}

function onAnswer(mission: Mission, approval: Approval, answer: ApprovalAnswer, timedOut = false): void {
  const { sequel, taskId, gateName } = approval;
  const { ruling, feedback = '', by } = answer;
  if (sequel.type === 'decision' || sequel.type === 'victim' || sequel.type === 'spend-cap') return;
  const task = taskId === undefined ? undefined : mission.tasks.get(taskId);
  const replyTo = task?.wait?.replyTo;

  if (sequel.type === 'appeal' && timedOut) return conclude(mission, { task }, 'timeout', feedback);
  if (ruling === 'reject') {
    // Silence at a gate before a task's start or acceptance is a no. After a failure it only lets that failure stand.
    if (task && !(timedOut && sequel.type === 'gates' && sequel.hook === 'task:fail')) reject(mission, task);
    const text = `rejected at "${gateName}"${by ? ` by ${by}` : ''}${feedback ? `: ${feedback}` : ''}`;
    return conclude(mission, { task }, ruling, text);
  }
  if (ruling === 'revise' || sequel.type === 'appeal')
    return conclude(mission, { task, byPerson: true }, ruling, feedback);
  if (sequel.type === 'gates') {
    return passGates(mission, { ...sequel, task, replyTo, byPerson: sequel.byPerson || !timedOut }, sequel.gateId);
  }
  task!.needsConsent = undefined;
  task!.absorbsConfirmed = sequel.absorbs ?? task!.absorbsConfirmed;
  passGates(mission, { hook: 'task:spawn', task, data: {} });
}

/** Goes through the hook's gates in order of priority, from the one after `approved`, until one stops the passage. */
export function passGates(mission: Mission, passage: Passage, approved?: string): void {
  const { hook, task, data, replyTo, byPerson } = passage;
  const { plan, missionId } = mission.data;
  const gates = plan.settings.approvalGates
    .filter((gate) => gate.hook === hook)
    .sort((a, b) => a.priority - b.priority);
  const gate = gates.slice(gates.findIndex(({ id }) => id === approved) + 1).find(({ condition, handler }) => {
    if (!condition) return handler === 'human';
    const subject = {
      task: task && { ...task.spec, ...viewOf(task) },
      mission: { id: missionId, name: plan.name, taskCount: mission.tasks.size },
    };
    return holds(condition.expression, { ...subject, data: { ...subject, ...data } });
  });
  if (!gate) return conclude(mission, passage, approved ? 'approve' : 'pass', '');

  const gateName = gate.name ?? gate.id;
  if (gate.handler === 'auto') return conclude(mission, passage, 'reject', `refused by the gate "${gateName}"`);
  const request: ApprovalRequest = {
    gateId: gate.id,
    gateName,
    message: QUESTIONS[hook],
    answers: task?.live ? ['approve', 'reject', 'revise'] : ['approve', 'reject'],
    timeoutMs: gate.timeoutMs,
    timeoutAction: gate.timeoutAction,
    maxRevisions: gate.maxRevisions,
    channels: gate.notifyChannels,
    sequel: { type: 'gates', hook, gateId: gate.id, data, byPerson },
  };
  if (task) awaitApproval(mission, task, request, replyTo);
  else openApproval(mission, undefined, request);
}

/** Acts on the last word: about the mission's start, a task's start, or what a running task asked. */
function conclude(mission: Mission, { task, replyTo, byPerson }: Partial<Passage>, ruling: Ruling, text: string): void {
  const ok = ruling !== 'reject' && ruling !== 'timeout';
  if (!task) {
    if (!ok) return stopMission(mission, { status: 'failed', error: `The mission was ${text}` });
    mission.data.admitted = true;
    for (const each of mission.tasks.values()) touch(mission, each);
  } else if (task.live) {
    const answer: MissionReply = { ok, text, ruling, unattended: ruling === 'approve' && !byPerson };
    if (!task.wait) return reply(mission, task, replyTo!, answer);
    if (task.status === 'awaiting_approval' && ok) transition(mission, task, 'in_progress');
    endWait(mission, task, answer);
  } else if (ok) {
    task.wait = undefined;
    task.cleared = true;
    transition(mission, task, 'pending');
    touch(mission, task);
  } else failTask(mission, task, { kind: 'rejected', message: text });
}
