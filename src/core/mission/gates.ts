// Approval gates, which stand before the mission's start and a task's start, completion or failure.
import type { ApprovalGate } from '../plan/schema';
import { holds } from '../plan/conditions';
import type { Ruling } from '../task/protocol';
import { awaitApproval, openApproval, type Petition } from './approvals';
import { stopMission } from './ending';
import { transition, viewOf } from './journal';
import { failTask, review } from './lifecycle';
import { endWait } from './slots';
import { reply, type Mission, type Task } from './state';

interface Passage {
  hook: ApprovalGate['hook'];
  task?: Task;
  data: Record<string, unknown>;
  replyTo?: string;
}

const QUESTIONS: Record<ApprovalGate['hook'], string> = {
  'mission:execute': 'May the mission start?',
  'task:spawn': 'May the task start?',
  'task:complete': 'The task has finished. Is its work accepted?',
  'task:fail': 'The task has failed. Approve to try again, or reject to let it fail.',
};

export function clearToStart(mission: Mission, task: Task): void {
  if (!task.needsConsent) return passGates(mission, { hook: 'task:spawn', task, data: {} });
  awaitApproval(mission, task, {
    gateId: 'side-effects',
    gateName: 'Side effects',
    message: 'The task has side effects and has run before. May it run again?',
    answers: ['approve', 'reject'],
    sequel: { type: 'rerun' },
  });
}

/** Goes through the hook's gates in order of priority, from the one after `approved`, until one stops the passage. */
export function passGates(mission: Mission, passage: Passage, approved?: string): void {
  const { hook, task, data, replyTo } = passage;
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
  if (!gate) return concludeGates(mission, passage, approved ? 'approve' : 'pass', '');

  const gateName = gate.name ?? gate.id;
  if (gate.handler === 'auto') return concludeGates(mission, passage, 'reject', `refused by the gate "${gateName}"`);
  const petition: Petition = {
    gateId: gate.id,
    gateName,
    message: QUESTIONS[hook],
    answers: task?.live ? ['approve', 'reject', 'revise'] : ['approve', 'reject'],
    timeoutMs: gate.timeoutMs,
    timeoutAction: gate.timeoutAction,
    maxRevisions: gate.maxRevisions,
    channels: gate.notifyChannels,
    sequel: { type: 'gates', hook, gateId: gate.id, data },
  };
  if (task) awaitApproval(mission, task, petition, replyTo);
  else openApproval(mission, undefined, petition);
}

/** Acts on the last word: about the mission's start, a task's start, or what a running task asked. */
export function concludeGates(
  mission: Mission,
  { task, replyTo }: Pick<Passage, 'task' | 'replyTo'>,
  ruling: Ruling,
  text: string,
): void {
  const ok = ruling !== 'reject' && ruling !== 'timeout';
  if (!task) {
    if (!ok) return stopMission(mission, { status: 'failed', error: `The mission was ${text}` });
    mission.data.admitted = true;
    for (const each of mission.tasks.values()) review(mission, each);
  } else if (task.live) {
    if (!task.wait) return reply(mission, task, replyTo!, { ok, text, ruling });
    if (task.status === 'awaiting_approval' && ok) transition(mission, task, 'in_progress');
    endWait(mission, task, { ok, text, ruling });
  } else if (ok) {
    task.wait = undefined;
    task.cleared = true;
    transition(mission, task, 'pending');
    review(mission, task);
  } else failTask(mission, task, { kind: 'rejected', message: text });
}
