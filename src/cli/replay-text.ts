import type { ReplayOptions, ReplayReport } from '../client/replay';
import type { Finding } from '../core/deadlock/decision';
import type { Comparison, Outcome } from '../core/explain/what-if';
import { oneLine, plural } from '../core/text';
import { costText, tokensOf } from '../core/usage';
import { decisionLine } from './explain-text';
import { table } from './table';

const MAX_DIVERGENCES = 5;

export function replayText(report: ReplayReport, options: ReplayOptions): string {
  const { decisions, pending, whatIf } = report;
  return [
    decisions.map((decision) => `${decisionLine(decision)}\n    ${oneLine(decision.reason, 500)}`).join('\n'),
    pending.flatMap(findingLines).join('\n'),
    conclusion(report),
    whatIf && whatIfText(whatIf, options),
  ]
    .filter(Boolean)
    .join('\n\n');
}

function findingLines(finding: Finding): string[] {
  if (finding.type !== 'knots' && finding.type !== 'decided') return [];
  const found =
    finding.type === 'knots'
      ? finding.knots.map(({ taskId, remedy, reason }) => ({ taskId, action: remedy, reason }))
      : finding.verdicts;
  return found.map(
    ({ taskId, action, reason }) => `Proposed: ${action} for "${oneLine(taskId, 100)}"\n    ${oneLine(reason, 500)}`,
  );
}

function conclusion({ histories, events, decisions, divergences }: ReplayReport): string {
  const replayed = `Replayed ${plural(histories, 'workflow run')} (${plural(events, 'event')}, ${plural(decisions.length, 'decision')})`;
  if (divergences.length === 0) return `${replayed}: code and history agree.`;
  const places = divergences.slice(0, MAX_DIVERGENCES).map((divergence, index) => {
    const { workflowId, runId, eventId, eventType, cause } = divergence;
    const place = `event ${eventId}${eventType ? ` (${eventType})` : ''} of ${oneLine(workflowId, 300)}, run ${runId}`;
    return `${index === 0 ? 'Code and history first part at' : 'They also part at'} ${place}:\n    ${oneLine(cause, 1000)}`;
  });
  const more = divergences.length - places.length;
  return [`${replayed}.`, ...places, ...(more > 0 ? [`And in ${more} more; --json lists all.`] : [])].join('\n');
}

function whatIfText({ comparisons, usage }: NonNullable<ReplayReport['whatIf']>, options: ReplayOptions): string {
  const { victimStrategy, resolver, model } = options;
  const settings = [
    victimStrategy && `the victim strategy were ${victimStrategy}`,
    resolver && 'the rules decided',
    model && `${oneLine(model, 100)} decided`,
  ];
  const title = `What if ${settings.filter(Boolean).join(' and ')}?`;
  if (comparisons.length === 0) return `${title}\nNo decision of this mission depends on that.`;
  const changed = comparisons.filter((comparison) => comparison.changed).length;
  const cost = tokensOf(usage) > 0 ? ` Asking took ${tokensOf(usage)} tokens, ${costText(usage, 4)}.` : '';
  return [
    title,
    table([['', 'RECORDED', 'WHAT IF', '', 'WHY'], ...comparisons.map(rowOf)], 300),
    `${changed} of ${plural(comparisons.length, 'decision')} would change.${cost}`,
  ].join('\n');
}

function rowOf({ id, recorded, whatIf, changed }: Comparison): string[] {
  const cell = ({ taskId, action, decidedBy, needsApproval }: Outcome): string =>
    `"${oneLine(taskId, 50)}": ${action} (${decidedBy}${needsApproval ? ', if a person approves' : ''})`;
  return [id, cell(recorded), cell(whatIf), changed ? 'CHANGED' : 'same', whatIf.reason];
}
