// Requests to a person: opening, answering and withdrawing them. What an answer leads to is in sequels.ts.
import type { ApprovalView } from '../events/views';
import { emit, log, transition } from './journal';
import { beginWait } from './slots';
import { isoTime, setTimer, type Approval, type Mission, type Sequel, type Task } from './state';

export interface Petition extends Pick<ApprovalView, 'gateId' | 'gateName' | 'message' | 'answers'> {
  sequel: Sequel;
  timeoutMs?: number;
  timeoutAction?: 'approve' | 'reject';
  maxRevisions?: number;
  channels?: string[];
}

export interface Answer {
  requestId: string;
  ruling: 'approve' | 'reject' | 'revise';
  feedback?: string;
  by?: string;
}

/** A request's id names its mission, so that the id alone is enough to answer it. */
export function splitRequestId(requestId: string): { missionId: string; number: number } | undefined {
  const [, missionId, number] = /^(.+):(\d+)$/s.exec(requestId) ?? [];
  return missionId ? { missionId, number: Number(number) } : undefined;
}

export function openApproval(mission: Mission, task: Task | undefined, petition: Petition): string {
  const { data } = mission;
  const { timeoutMs, timeoutAction = 'reject', channels = [], maxRevisions, sequel, ...view } = petition;
  const requestId = `${data.missionId}:${++data.approvalCount}`;
  const request = { ...view, requestId, missionId: data.missionId, taskId: task?.spec.id };
  const expiresAt = timeoutMs ? isoTime(mission.now + timeoutMs) : undefined;
  data.approvals.push({
    ...request,
    requestedAt: isoTime(mission.now),
    expiresAt,
    timeoutAction,
    maxRevisions,
    sequel,
  });
  if (timeoutMs) setTimer(mission, mission.now + timeoutMs, { kind: 'approval', requestId });
  emit(mission, 'approval:requested', request, { ruleId: view.gateId, channels });
  return requestId;
}

/** Opens a request on which the task then waits. */
export function awaitApproval(mission: Mission, task: Task, petition: Petition, replyTo?: string): void {
  transition(mission, task, 'awaiting_approval');
  beginWait(mission, task, { kind: 'approval', requestId: openApproval(mission, task, petition) }, replyTo);
}

export function findApproval({ data }: Mission, requestId: string): Approval | undefined {
  return data.approvals.find((approval) => approval.requestId === requestId);
}

export function answerRefusal(mission: Mission, { requestId, ruling, feedback }: Answer): string | undefined {
  const approval = findApproval(mission, requestId);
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

/** Why a request that is not open cannot be answered. */
export function closedRefusal(data: Pick<Mission['data'], 'missionId' | 'closedApprovals'>, requestId: string): string {
  const parts = splitRequestId(requestId);
  const fate = parts?.missionId === data.missionId ? data.closedApprovals[parts.number] : undefined;
  return fate ? `Request ${requestId} was already ${fate}.` : `There is no request ${requestId}.`;
}

/** Closes the request with a person's answer. */
export function recordAnswer(
  mission: Mission,
  approval: Approval,
  { ruling, feedback = '', by: resolvedBy }: Answer,
): void {
  const { requestId, taskId } = approval;
  const fate = ({ approve: 'approved', reject: 'rejected', revise: 'revised' } as const)[ruling];
  closeApproval(mission, requestId, resolvedBy ? `${fate} by ${resolvedBy}` : fate);
  if (fate !== 'revised') return emit(mission, 'approval:resolved', { requestId, status: fate, resolvedBy });
  const revisionCount = ++mission.tasks.get(taskId!)!.revisions;
  emit(mission, 'approval:revised', { requestId, taskId, feedback, revisionCount, resolvedBy });
}

export function withdrawApproval(mission: Mission, requestId: string): void {
  if (!findApproval(mission, requestId)) return;
  closeApproval(mission, requestId, 'withdrawn, since the mission moved on');
  log(mission, 'info', `Request ${requestId} needs no answer any more`);
}

export function closeApproval({ data }: Mission, requestId: string, fate: string): void {
  data.approvals = data.approvals.filter((approval) => approval.requestId !== requestId);
  data.closedApprovals[splitRequestId(requestId)!.number] = fate;
}
