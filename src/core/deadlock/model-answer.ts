// What the resolver makes of the model's answer, or of there being none.
import { hasRule } from '../rules';
import type { UsageLimit } from '../work';
import type { Blockage, Consultation, Finding, Verdict } from './decision';
import { defaultVerdict } from './default-rules';
import { guard } from './dependencies';

export const MAX_DELAY_SECONDS = 6 * 3600;

export interface Opinion {
  action: Verdict['action'];
  reason: string;
  instructions: string;
  delaySeconds?: number;
}

/** The model's answer holds for all the tasks that it was shown, but for those that it names. */
export interface ModelAnswer extends Opinion {
  exceptions: (Opinion & { taskId: string })[];
}

export interface ResolverOutput {
  /** Absent if the model gave none; `consultation.error` says why. */
  answer?: ModelAnswer;
  limit?: UsageLimit;
  consultation: Consultation;
}

export function findingOf(blockage: Blockage, { answer, limit, consultation }: ResolverOutput): Finding {
  const { tasks } = blockage;
  if (answer) return { type: 'decided', verdicts: modelVerdicts(blockage, answer), consultation };
  if (!limit) return { type: 'decided', verdicts: fallbackVerdicts(blockage, consultation.error), consultation };
  if (!limit.isCap) {
    const { resetsAt } = limit;
    return { type: 'postponed', tasks: tasks.map(({ id, epoch }) => ({ id, epoch })), resetsAt, consultation };
  }
  const asked = { action: 'ask', reason: limit.message, decidedBy: 'rule' } as const;
  return { type: 'decided', verdicts: tasks.map(({ id, epoch }) => ({ taskId: id, epoch, ...asked })), consultation };
}

export function modelVerdicts({ tasks, failed }: Blockage, answer: ModelAnswer): Verdict[] {
  return tasks.map((task) => {
    const opinion = answer.exceptions.find(({ taskId }) => taskId === task.id) ?? answer;
    const { action, reason, instructions, delaySeconds = 0 } = opinion;
    const verdict: Verdict = { taskId: task.id, epoch: task.epoch, action, reason, instructions, decidedBy: 'llm' };
    if (action === 'retry' && delaySeconds > 0 && hasRule(task, 'fullEvidence'))
      verdict.delayMs = Math.ceil(Math.min(delaySeconds, MAX_DELAY_SECONDS) * 1000);
    return guard(task, failed, verdict);
  });
}

export function fallbackVerdicts({ tasks, failed }: Blockage, why?: string): Verdict[] {
  return tasks.map((task) => defaultVerdict(task, failed, `the model gave no verdict (${why})`));
}
