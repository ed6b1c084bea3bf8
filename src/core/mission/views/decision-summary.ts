// Decisions as the Temporal Web UI shows them, for a reader who does not know Unknot's words.
import type { Decision } from '../../deadlock/decision';
import { DECIDERS, waitPhrase } from '../../explain/phrases';
import { head, markdownText as text, summaryText } from '../../text';
import type { Mission } from '../state';

const MAX_SUMMARIES = 5;
const MAX_CAUSES = 3;

const MEANINGS: Record<Decision['action'], string> = {
  absorb: 'go ahead without the failed work',
  retry: 'run the failed work again',
  fail: 'give up on the task',
  reorder: 'move it to the front of the queue',
  withdraw: 'refuse its request',
  rollback: 'undo its work since it took the lock',
  preempt: 'stop it, and run it again later',
  restart: 'stop it, and start it afresh later',
  spare: 'leave it running',
};

const summaries = new WeakMap<Decision, string>();

/** The latest decisions in Markdown, those of earlier runs included. */
export function summariesOf({ data, decisions }: Mission): string[] {
  const own = decisions.slice(-MAX_SUMMARIES).map((decision) => {
    if (!summaries.has(decision)) summaries.set(decision, summaryOf(decision));
    return summaries.get(decision)!;
  });
  return [...(data.recaps ?? []), ...own].slice(-MAX_SUMMARIES);
}

function summaryOf(decision: Decision): string {
  const { id, taskId, action, decidedBy, reason } = decision;
  const causes =
    decision.kind === 'dependency'
      ? decision.evidence.failed.map(({ id, failure }) => `"${id}" failed: ${failure.message}`)
      : decision.evidence.cycle.edges.map((edge) => `"${edge.waiter}" ${waitPhrase(edge)} "${edge.blocker}"`);
  const more = causes.length - MAX_CAUSES;
  const blocker = decision.kind === 'dependency' && (decision.evidence.gate ? 'quality gate' : 'dependency');
  const state = blocker ? `was blocked by a failed ${blocker}` : 'was in a cycle of waits';
  return [
    `**${id}: "${text(taskId, 50)}" ${state}**`,
    '',
    ...causes.slice(0, MAX_CAUSES).map((cause) => `- ${text(cause, 140)}`),
    ...(more > 0 ? [`- and ${more} more`] : []),
    `- Decided by ${DECIDERS[decidedBy]}: **${action}** (${MEANINGS[action]})`,
    `- Why: ${text(reason, 200)}`,
  ].join('\n');
}

/** One line of plain text for decisions that were taken together. */
export function markOf([decision, ...others]: Decision[]): string {
  const { id, taskId, action, kind, evidence } = decision!;
  const cause =
    kind === 'dependency'
      ? `blocked by failed "${head(evidence.gate?.name ?? evidence.task.failedDependencies[0]!, 24)}"`
      : `deadlocked with "${head(evidence.cycle.edges[0]!.blocker, 24)}"`;
  const more = others.length > 0 ? ` (+${others.length})` : '';
  return summaryText(`Decision ${id}${more}: "${head(taskId, 24)}" ${cause} → ${action}`);
}
