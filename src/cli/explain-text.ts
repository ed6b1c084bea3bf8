import type { Decision } from '../core/deadlock/decision';
import type { TaskContext } from '../core/deadlock/snapshot';
import { drawing } from '../core/explain/diagram';
import type { DependencyExplanation, Exchange, Explanation, ResourceExplanation } from '../core/explain/explanation';
import { DECIDERS } from '../core/explain/phrases';
import { formatDuration, oneLine, plural, quoteList, tail } from '../core/text';
import { costText } from '../core/usage';
import { table } from './table';

const MAX_FAILED = 20;

type Lines = (string | false | undefined)[];

export function decisionLine({ id, taskId, action, decidedBy, resolvedBy }: Decision | Explanation): string {
  const who = resolvedBy ? `${DECIDERS[decidedBy]} (${oneLine(resolvedBy, 100)})` : DECIDERS[decidedBy];
  return `${id}: ${action} for "${oneLine(taskId, 100)}", decided by ${who}`;
}

/** Decisions that shared a call to the model show it once. */
export function explanationsText(explanations: Explanation[]): string {
  const shownAt = new Map<string, string>();
  const exchangeOnce = (id: string, exchange: Exchange): Lines => {
    const key = JSON.stringify(exchange);
    if (shownAt.has(key)) return [`The same as for ${shownAt.get(key)}.`];
    shownAt.set(key, id);
    return exchangeLines(exchange);
  };
  return explanations
    .map((explanation) => {
      const { id, kind, ts, reason, next } = explanation;
      const exchange = kind === 'dependency' && explanation.evidence.consultation;
      const since = (time: string): string => `+${formatDuration(Date.parse(time) - Date.parse(ts))}`;
      return [
        decisionLine(explanation),
        section(`A ${kind} deadlock, at ${ts}`, drawing(explanation)),
        section('Why', [oneLine(reason, 2000)]),
        ...(kind === 'dependency' ? dependencySections(explanation) : resourceSections(explanation)),
        exchange && section('The call to the model', exchangeOnce(id, exchange)),
        section('What happened next', [table(next.map((step) => [since(step.ts), step.text])) || 'Nothing yet.']),
      ]
        .filter(Boolean)
        .join('\n\n');
    })
    .join(`\n\n${'─'.repeat(60)}\n\n`);
}

function dependencySections({ evidence }: DependencyExplanation): Lines {
  const { task, failed, maxResolutionAttempts, overruled, proposed, instructions, delayMs, gate } = evidence;
  if (gate)
    return [
      section('What was known', [`The quality gate "${oneLine(gate.name, 100)}" failed: ${oneLine(gate.why, 500)}`]),
    ];
  const known = [
    ...(task.context ? contextLines(task.context) : []),
    `"${oneLine(task.id, 100)}" had used ${task.resolutionAttempts} of ${plural(maxResolutionAttempts, 'resolution attempt')}.`,
    task.onDependencyFailure && `Its onDependencyFailure is ${task.onDependencyFailure}.`,
    task.downstreamCount > 0 && `Waiting behind it (${task.downstreamCount}): ${quoteList(task.downstream, 10)}`,
    ...task.essential.slice(0, MAX_FAILED).map(({ why }) => `Cannot be absorbed: ${oneLine(why, 300)}.`),
    ...task.earlierDecisions.map((earlier) => `Earlier: ${oneLine(earlier, 400)}`),
    ...failed
      .slice(0, MAX_FAILED)
      .flatMap(({ id, attempts, failure, output, guarded, earlier = [] }) => [
        `"${oneLine(id, 100)}" failed (${failure.kind}) after ${plural(attempts, 'attempt')}${guarded ? ', and has side effects' : ''}:`,
        quoted(failure.message),
        ...earlier.flatMap(({ attempt, text }) => [`Attempt ${attempt} had failed with:`, quoted(text)]),
        ...(output.trim() ? ['Its output ended with:', quoted(tail(output, 2000))] : []),
      ]),
    failed.length > MAX_FAILED && `${failed.length - MAX_FAILED} more failed; --json lists all.`,
  ];
  return [
    delayMs !== undefined && `The retry was put off by ${formatDuration(delayMs)}.`,
    instructions && section('Instructions that were passed on', [quoted(instructions)]),
    overruled &&
      section('Overruled by a guard', [
        `Proposed by ${DECIDERS[overruled.by]}: ${overruled.action}. ${oneLine(overruled.reason, 2000)}`,
        `Refused: ${oneLine(overruled.guard, 500)}.`,
      ]),
    proposed &&
      section(`Put to a person${proposed.action === 'ask' ? '' : ', because of side effects or a rejection'}`, [
        `Proposed by ${DECIDERS[proposed.decidedBy]}: ${proposed.action}. ${oneLine(proposed.reason, 2000)}`,
      ]),
    section('What was known', known),
  ];
}

function contextLines({ goal, deliverables, done, sideEffectsAfter }: TaskContext): Lines {
  return [
    goal && `The goal: ${oneLine(goal, 500)}`,
    deliverables.length > 0 && `To deliver: ${deliverables.join('; ')}`,
    ...done.map(({ id, output }) => `"${id}" was done${output && `: ${tail(oneLine(output, output.length), 200)}`}`),
    sideEffectsAfter.length > 0 && `Side effects after it: ${quoteList(sideEffectsAfter, 10)}`,
  ];
}

function resourceSections({ evidence }: ResourceExplanation): Lines {
  const { candidates, strategy, failedSteps, restoredFiles, leftFiles, missionIds = [] } = evidence;
  const starts = candidates.map(({ startOrder }) => startOrder).sort((a, b) => a - b);
  const rows = candidates.map((candidate, index) => [
    index === 0 ? '▶' : '',
    candidate.id,
    String(Number(candidate.score.toFixed(4))),
    String(candidate.priority),
    `#${starts.indexOf(candidate.startOrder) + 1}`,
    formatDuration(candidate.workedMs),
    String(candidate.depth),
    String(candidate.evictions),
    quoteList(candidate.contested),
    { ask: 'needs approval', refused: 'a person refused', free: '' }[candidate.consent ?? 'free'],
  ]);
  const heading = ['', 'TASK', 'SCORE', 'PRIORITY', 'STARTED', 'WORKED', 'DEPTH', 'GAVE WAY', 'HOLDS', ''];
  return [
    missionIds.length > 1 &&
      section('Missions in the cycle; the task of another is named TASK@MISSION', [quoteList(missionIds, 20)]),
    rows.length > 0 &&
      section(`Candidates, scored ${strategy}; a low score gives way`, [table([heading, ...rows], 60)]),
    failedSteps.length > 0 &&
      section(
        'Tried first',
        failedSteps.map((step) => oneLine(step, 500)),
      ),
    restoredFiles.length > 0 && section('Files restored', [quoteList(restoredFiles, 50)]),
    leftFiles !== undefined &&
      section('Files left as they were, since others had written over its changes', [quoteList(leftFiles, 50)]),
  ];
}

function exchangeLines({ model, usage, system, prompt, answer, error }: Exchange): Lines {
  return [
    `${oneLine(model, 100)}: ${usage.inputTokens} tokens in, ${usage.outputTokens} out, ${costText(usage, 4)}`,
    ...(prompt === undefined
      ? ['The prompt is no longer in the payload store.']
      : ['System prompt:', quoted(system ?? ''), 'Prompt:', quoted(prompt)]),
    ...(answer === undefined ? ['No answer:', quoted(error ?? '')] : ['Answer:', quoted(answer)]),
  ];
}

/** The bar keeps a task's or a model's text from passing for ours. */
const quoted = (text: string): string => text.trimEnd().replace(/(^|\n)/g, '$1│ ');

const section = (title: string, lines: Lines): string =>
  [title, ...lines.filter(Boolean)].join('\n').replaceAll('\n', '\n  ');
