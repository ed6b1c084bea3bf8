// A decision as people and the API are shown it: with the prompt as text, and with what came of it.
import type { Consultation, Decision, DependencyDecision, ResourceDecision } from '../deadlock/decision';
import type { MissionEvent } from '../events/catalogue';
import { oneLine } from '../text';
import type { BlobRef } from '../work';

const MAX_STEPS = 12;
const MAX_LINKS = 30;

/** What the resolver's model was sent. */
export interface Question {
  system: string;
  prompt: string;
}

/** `system` and `prompt` are absent if their payload is no longer stored. */
export type Exchange = Omit<Consultation, 'prompt'> & Partial<Question>;

export interface Step {
  seq: number;
  ts: string;
  text: string;
}

/** `waiter` depends on `blocker`, which failed with `error`. */
export interface Link {
  waiter: string;
  blocker: string;
  error: string;
}

export type DependencyExplanation = Omit<DependencyDecision, 'evidence'> & {
  evidence: Omit<DependencyDecision['evidence'], 'consultation'> & { consultation?: Exchange };
  /** From the blocked task back to the failures that started it, nearest first. */
  chain: Link[];
  next: Step[];
};
export type ResourceExplanation = ResourceDecision & { next: Step[] };
export type Explanation = DependencyExplanation | ResourceExplanation;

export function promptOf(decision: Decision): BlobRef | undefined {
  return decision.kind === 'dependency' ? decision.evidence.consultation?.prompt : undefined;
}

/** `chosen` are some of the mission's `decisions`. */
export function explanationsOf(
  chosen: Decision[],
  {
    decisions,
    events,
    questions,
  }: { decisions: Decision[]; events: MissionEvent[]; questions: Map<BlobRef, Question> },
): Explanation[] {
  const timelines = timelinesOf(events);
  const failings = new Map<string, DependencyDecision[]>();
  for (const decision of decisions) {
    if (decision.action === 'fail') failings.set(decision.taskId, [...(failings.get(decision.taskId) ?? []), decision]);
  }
  return chosen.map((decision) => {
    const next = stepsAfter(decision, timelines);
    if (decision.kind === 'resource') return { ...decision, next };
    const { consultation, ...evidence } = decision.evidence;
    const chain = chainOf(decision, failings);
    if (!consultation) return { ...decision, evidence, chain, next };
    const { prompt, ...exchange } = consultation;
    return {
      ...decision,
      evidence: { ...evidence, consultation: { ...exchange, ...questions.get(prompt) } },
      chain,
      next,
    };
  });
}

/** A dependency that was itself failed by a decision leads on to that decision's failures. */
function chainOf(decision: DependencyDecision, failings: Map<string, DependencyDecision[]>): Link[] {
  const chain: Link[] = [];
  const reached = new Set([decision]);
  for (const { taskId, seq, evidence } of reached) {
    for (const { id, failure } of evidence.failed) {
      if (chain.push({ waiter: taskId, blocker: id, error: oneLine(failure.message, 200) }) === MAX_LINKS) return chain;
      const isKnockOn = failure.kind === 'dependency' || failure.kind === 'gate';
      const earlier = isKnockOn && failings.get(id)?.findLast((failing) => failing.seq < seq);
      if (earlier) reached.add(earlier);
    }
  }
  return chain;
}

/** `last` ends what a decision can be said to have led to. */
type Entry = Step & { last?: boolean; decisionId?: string };
/** By task; the mission's own is under `undefined`. */
type Timelines = Map<string | undefined, Entry[]>;

function timelinesOf(events: MissionEvent[]): Timelines {
  const timelines: Timelines = new Map();
  for (const event of events) {
    const entry = entryOf(event);
    if (!entry) continue;
    const { taskId } = event.data as { taskId?: string };
    if (!timelines.has(taskId)) timelines.set(taskId, []);
    timelines.get(taskId)!.push({ seq: event.seq, ts: event.ts, ...entry });
  }
  return timelines;
}

function entryOf({ event, data }: MissionEvent): Omit<Entry, 'seq' | 'ts'> | undefined {
  switch (event) {
    case 'agent:spawned':
      return { text: `"${data.taskId}" started` };
    case 'service:ready':
      return { text: `"${data.taskId}" was ready` };
    case 'resource:allocated':
      return { text: `"${data.taskId}" got "${data.resource}"` };
    case 'approval:requested':
      return data.taskId === undefined ? undefined : { text: `"${data.taskId}" waited for a person` };
    case 'task:transition':
      if (data.to === 'done') return { text: `"${data.taskId}" was done`, last: true };
      if (data.to === 'skipped')
        return { text: `"${data.taskId}" was skipped: ${oneLine(data.task.skipReason ?? '', 160)}`, last: true };
      if (data.to !== 'failed') return undefined;
      return { text: `"${data.taskId}" failed: ${oneLine(data.task.error ?? '', 160)}`, last: true };
    case 'deadlock:resolved':
    case 'deadlock:unresolvable': {
      const { taskId, decisionId } = data;
      const action = 'action' in data ? data.action : 'fail';
      return decisionId
        ? { text: `"${taskId}" was stuck again: ${decisionId}, ${action}`, last: true, decisionId }
        : undefined;
    }
    case 'mission:completed':
      return { text: `The mission ended as ${data.report.status}`, last: true };
    default:
      return undefined;
  }
}

/** Follows each task that the decision touched, and the mission, to its end or to the next decision for it. */
function stepsAfter(decision: Decision, timelines: Timelines): Step[] {
  const others =
    decision.kind === 'resource'
      ? decision.evidence.cycle.agents
      : decision.evidence.failed.flatMap(({ id }) => (decision.action === 'retry' ? id : []));
  const entries = [...new Set([undefined, decision.taskId, ...others.slice(0, MAX_STEPS)])].flatMap((taskId) => {
    const later = (timelines.get(taskId) ?? []).filter(
      ({ seq, decisionId }) => seq > decision.seq && decisionId !== decision.id,
    );
    return later.slice(0, later.findIndex(({ last }) => last) + 1 || undefined);
  });
  entries.sort((a, b) => a.seq - b.seq);
  return entries.filter(({ last }, index) => last || index < MAX_STEPS).map(({ seq, ts, text }) => ({ seq, ts, text }));
}
