// Requests to a person, as the mission and its clients both know them.
import { shellWord } from './text';

export interface ApprovalAnswer {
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

/** Why a request that is not open cannot be answered. */
export function closedRefusal(
  { missionId, closedApprovals }: { missionId: string; closedApprovals: Record<number, string> },
  requestId: string,
): string {
  const parts = splitRequestId(requestId);
  const fate = parts?.missionId === missionId ? closedApprovals[parts.number] : undefined;
  return fate ? `Request ${requestId} was already ${fate}.` : `There is no request ${requestId}.`;
}

/** What a person types to answer a request. */
export function answerCommands({
  requestId,
  missionId,
  taskId,
  answers,
}: {
  requestId: string;
  missionId: string;
  taskId?: string;
  answers: string[];
}): string[] {
  return answers.map((answer) =>
    answer === 'resolve'
      ? `unknot resolve ${shellWord(missionId)} ${shellWord(taskId ?? '')} absorb|retry|fail`
      : `unknot ${answer} ${shellWord(requestId)}${answer === 'revise' ? ' --feedback TEXT' : ''}`,
  );
}
