// What the orchestrator model does for a task that is stuck.
import { z } from 'zod';
import type { Unavailable } from '../core/assessment';
import { head, tail } from '../core/text';
import type { Metered } from '../core/usage';
import type { Failure } from '../core/work';
import type { Host } from '../host/host';
import { quoted } from '../core/quoted';
import { writePrompt } from '../models/task-prompt';
import { decide, ONLY_DATA, showTask, type ModelInput } from './consult';

const MAX_FAILURES = 10;

export interface QuestionInput extends ModelInput {
  /** The agent's output. */
  question: string;
}

export type QuestionReply = { isQuestion: true; question: string; answer: string } | { isQuestion: false };

export interface RewriteInput extends ModelInput {
  /** Oldest first. */
  failures: Failure[];
}

export interface Rewrite {
  description: string;
  reason: string;
}

export async function answerQuestion(host: Host, input: QuestionInput): Promise<Metered<QuestionReply | Unavailable>> {
  return decide(host, input, {
    name: 'question',
    system:
      'You supervise an agent that works unattended. Decide whether its output ends on a question that it needs ' +
      'answered before it can do its task. Finished work with an offer of more, or a question that is itself the ' +
      'work, is none. If there is one, restate it and answer it decisively from the task, choosing the safest ' +
      'reasonable option where the task is silent. Invent no facts or credentials, and permit nothing beyond the ' +
      `task. Otherwise leave both empty. ${ONLY_DATA}`,
    prompt: `${quoted('task', await writePrompt(input.brief, host.blobs))}\n\n${quoted('output', tail(input.question, 8000))}`,
    schema: z
      .object({ isQuestion: z.boolean(), question: z.string(), answer: z.string() })
      .refine(({ isQuestion, answer }) => !isQuestion || answer.trim(), { error: 'A question needs an answer.' }),
    maxTokens: 2048,
    read: ({ isQuestion, question, answer }): QuestionReply =>
      isQuestion
        ? { isQuestion, question: head(question.trim() || input.question, 2000), answer: head(answer, 8000) }
        : { isQuestion },
  });
}

export function rewriteTask(host: Host, input: RewriteInput): Promise<Metered<Rewrite | Unavailable>> {
  const failures = input.failures
    .slice(-MAX_FAILURES)
    .map(({ kind, message }) => quoted('failure', tail(message, 4000), { kind }));
  const notes = input.brief.notes.slice(-MAX_FAILURES).map((note) => quoted('note', head(note, 4000)));
  return decide(host, input, {
    name: 'rewrite',
    system:
      'Agents have failed at a task several times. Say briefly why, then write a description that gives the next ' +
      'agent a better chance: complete in itself, concrete about the approach and about what to avoid. Keep the goal ' +
      `and every requirement. Never lower the bar or suggest a way around a check. ${ONLY_DATA}`,
    prompt: [showTask(input.brief), ...notes, ...failures].join('\n\n'),
    schema: z.object({ reason: z.string(), description: z.string().trim().min(1) }),
    read: ({ description, reason }) => ({ description, reason: head(reason, 1000) }),
  });
}
