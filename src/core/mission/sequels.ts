import { closeApproval, findApproval, recordAnswer, type Answer } from './approvals';
import { onDecisionAnswer } from './decisions';
import { concludeGates, passGates } from './gates';
import { emit } from './journal';
import { onVictimAnswer } from './recovery';
import type { Approval, Mission } from './state';

const UNANSWERED = 'nobody answered in time';

export function answerApproval(mission: Mission, answer: Answer): void {
  const approval = findApproval(mission, answer.requestId)!;
  recordAnswer(mission, approval, answer);
  follow(mission, approval, answer);
}

export function expireApproval(mission: Mission, requestId: string): void {
  const approval = findApproval(mission, requestId)!;
  const action = approval.timeoutAction;
  closeApproval(mission, requestId, `${action === 'approve' ? 'approved' : 'rejected'} by its timeout`);
  emit(mission, 'approval:timeout', { requestId, action });
  if (approval.sequel.type === 'appeal') {
    return concludeGates(mission, { task: mission.tasks.get(approval.taskId!) }, 'timeout', UNANSWERED);
  }
  follow(mission, approval, {
    requestId,
    ruling: action,
    feedback: action === 'reject' ? UNANSWERED : undefined,
  });
}

function follow(mission: Mission, { sequel, taskId, gateName }: Approval, answer: Answer): void {
  const task = taskId === undefined ? undefined : mission.tasks.get(taskId);
  if (sequel.type === 'decision') return onDecisionAnswer(mission, task!, sequel.proposal, answer);
  if (sequel.type === 'victim') return onVictimAnswer(mission, task!, sequel.knot, answer);

  const replyTo = task?.wait?.replyTo;
  if (sequel.type === 'gates' && answer.ruling === 'approve') {
    return passGates(mission, { ...sequel, task, replyTo }, sequel.gateId);
  }
  if (sequel.type === 'rerun' && answer.ruling === 'approve') {
    task!.needsConsent = undefined;
    return passGates(mission, { hook: 'task:spawn', task, data: {} });
  }
  const rejection = `rejected at "${gateName}"${answer.by ? ` by ${answer.by}` : ''}${answer.feedback ? `: ${answer.feedback}` : ''}`;
  concludeGates(
    mission,
    { task, replyTo },
    answer.ruling,
    answer.ruling === 'reject' ? rejection : (answer.feedback ?? ''),
  );
}
