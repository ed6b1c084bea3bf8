// Requests to a person: opening, answering and withdrawing them. The policies act on the answers.
import { closedRefusal, splitRequestId, type ApprovalAnswer } from '../../approvals';
import type { ApprovalView } from '../../events/views';
import { oneLine } from '../../text';
import { emit, log, transition } from '../journal';
import { beginWait } from '../slots';
import { isoTime, setTimeLimit, type Mission } from '../state';
import type { Approval, ApprovalContinuation, Task } from '../task';
import type { WaitKind } from './kind';

export interface ApprovalRequest extends Pick<ApprovalView, 'gateId' | 'gateName' | 'message' | 'answers'> {
  sequel: ApprovalContinuation;
  timeoutMs?: number;
  timeoutAction?: 'approve' | 'reject';
  maxRevisions?: number;
  channels?: string[];
}

export const approvalWait: WaitKind<{ requestId: string }> = {
  sentence({ approvals }, _task, { requestId }) {
    const { gateName, message, expiresAt } = approvals.get(requestId)!;
    const until = expiresAt ? ` until ${expiresAt}` : '';
    return `waits for a person to answer ${requestId} (${gateName})${until}: ${oneLine(message, 300)}`;
  },
  cancel: (mission, _task, { requestId }) => withdrawApproval(mission, requestId),
};

export function openApproval(mission: Mission, task: Task | undefined, request: ApprovalRequest): string {
  const { data } = mission;
  const { timeoutMs, timeoutAction = 'reject', channels = [], maxRevisions, sequel, ...fields } = request;
  const requestId = `${data.missionId}:${++data.approvalCount}`;
  const view = { ...fields, requestId, missionId: data.missionId, taskId: task?.spec.id };
  const times = {
    requestedAt: isoTime(mission.now),
    expiresAt: timeoutMs ? isoTime(mission.now + timeoutMs) : undefined,
  };
  mission.approvals.set(requestId, { ...view, ...times, timeoutAction, maxRevisions, sequel });
  if (sequel.type === 'victim') mission.victimRequests.add(requestId);
  if (timeoutMs) setTimeLimit(mission, timeoutMs, { kind: 'approval', requestId });
  emit(mission, 'approval:requested', view, { ruleId: view.gateId, channels });
  return requestId;
}

/** Opens a request on which the task then waits. */
export function awaitApproval(mission: Mission, task: Task, request: ApprovalRequest, replyTo?: string): void {
  transition(mission, task, 'awaiting_approval');
  beginWait(mission, task, { kind: 'approval', requestId: openApproval(mission, task, request) }, replyTo);
}

export function answerRefusal(mission: Mission, { requestId, ruling, feedback }: ApprovalAnswer): string | undefined {
  const approval = mission.approvals.get(requestId);
  if (!approval) return closedRefusal(mission.data, requestId);
  if (!approval.answers.includes(ruling)) {
    const { missionId, taskId } = approval;
    return approval.answers.includes('resolve')
      ? `Request ${requestId} asks for a decision: unknot resolve ${missionId} ${JSON.stringify(taskId)} absorb|retry|fail`
      : `Request ${requestId} takes ${approval.answers.join(' or ')}.`;
  }
  if (ruling !== 'revise') return undefined;
  if (!feedback?.trim()) return 'A revision needs feedback.';
  const spent = mission.tasks.get(approval.taskId!)!.revisions >= (approval.maxRevisions ?? Infinity);
  return spent
    ? `The task has had its ${approval.maxRevisions} revisions (maxRevisions). Approve or reject it.`
    : undefined;
}

export function answerApproval(mission: Mission, answer: ApprovalAnswer): void {
  mission.changes.record({ type: 'approval-answered', approval: recordAnswer(mission, answer), answer });
}

export function expireApproval(mission: Mission, requestId: string): void {
  const action = mission.approvals.get(requestId)!.timeoutAction;
  const approval = close(mission, requestId, `${action === 'approve' ? 'approved' : 'rejected'} by its timeout`);
  emit(mission, 'approval:timeout', { requestId, action });
  const answer = { requestId, ruling: action, feedback: action === 'reject' ? 'nobody answered in time' : undefined };
  mission.changes.record({ type: 'approval-answered', approval, answer, timedOut: true });
}

/** Closes the request with a person's answer. */
export function recordAnswer(mission: Mission, { requestId, ruling, feedback = '', by }: ApprovalAnswer): Approval {
  const fate = ({ approve: 'approved', reject: 'rejected', revise: 'revised' } as const)[ruling];
  const approval = close(mission, requestId, by ? `${fate} by ${by}` : fate);
  if (fate === 'revised') {
    const { taskId } = approval;
    const revisionCount = ++mission.tasks.get(taskId!)!.revisions;
    emit(mission, 'approval:revised', { requestId, taskId, feedback, revisionCount, resolvedBy: by });
  } else emit(mission, 'approval:resolved', { requestId, status: fate, resolvedBy: by });
  return approval;
}

export function withdrawApproval(mission: Mission, requestId: string): void {
  if (!mission.approvals.has(requestId)) return;
  close(mission, requestId, 'withdrawn, since the mission moved on');
  log(mission, 'info', `Request ${requestId} needs no answer any more`);
}

function close({ approvals, victimRequests, data }: Mission, requestId: string, fate: string): Approval {
  const approval = approvals.get(requestId)!;
  approvals.delete(requestId);
  victimRequests.delete(requestId);
  data.closedApprovals[splitRequestId(requestId)!.number] = fate;
  return approval;
}
