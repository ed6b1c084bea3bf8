// A mission's events as the spans of one trace.
import type { Decision } from '../deadlock/decision';
import { isEnded } from '../status';
import type { MissionEvent } from './catalogue';
import type { MissionReport } from './views';

export interface Span {
  /** Unique in the mission. The span's id is made of it. */
  key: string;
  parent?: string;
  name: string;
  start: number;
  end: number;
  attributes: Record<string, string | number | boolean | undefined>;
  error?: string;
}

export const MISSION_SPAN = 'mission';
export const taskSpan = (taskId: string): string => `task ${taskId}`;

/** Those since the mission last began to run. What came before a `resume` was sent when the mission ended then. */
export function spansOf(report: MissionReport, events: MissionEvent[], decisions: Decision[]): Span[] {
  const first = events.findLastIndex(({ event }, index) => event === 'mission:resumed' && hadEnded(events, index));
  const leg = events.slice(Math.max(0, first));
  const again = first < 0 ? '' : ` after ${leg[0]!.seq}`;
  const end = Date.parse(report.endedAt ?? leg.at(-1)!.ts);
  const root: Span = {
    key: MISSION_SPAN + again,
    parent: again ? MISSION_SPAN : undefined,
    name: `${again ? 'resume' : 'mission'} ${report.name}`,
    start: Date.parse(leg[0]!.ts),
    end,
    attributes: {
      'unknot.mission.id': report.missionId,
      'unknot.project': report.project,
      'unknot.status': report.status,
    },
    error: report.error,
  };
  const earlier = new Set(events.slice(0, Math.max(0, first)).flatMap(workedOn));
  const builder = new Builder(root, (taskId) => taskSpan(taskId) + (earlier.has(taskId) ? again : ''));
  for (const event of leg) builder.take(event);
  for (const decision of decisions) if (decision.seq >= leg[0]!.seq) builder.decide(decision);
  return builder.spans;
}

/** A mission that was terminated has no event for its end, so whatever was not a pause counts as one. */
function hadEnded(events: MissionEvent[], index: number): boolean {
  const last = events
    .slice(0, index)
    .findLast(({ event }) => /^mission:(completed|paused|resumed)$|^checkpoint:reached$/.test(event));
  return last?.event !== 'mission:paused' && last?.event !== 'checkpoint:reached';
}

/** The tasks of which this event begins a span. */
function workedOn({ event, data }: MissionEvent): string[] {
  return event === 'agent:spawned' || event === 'resource:waiting' ? [data.taskId] : [];
}

class Builder {
  readonly spans: Span[];
  private readonly tasks = new Map<string, Span>();
  private readonly attempts = new Map<string, Span>();
  /** By task, then by lock. */
  private readonly waits = new Map<string, Map<string, Span>>();
  /** Their next `agent:spawned` carries an attempt on. */
  private readonly continuing = new Set<string>();

  constructor(
    private readonly root: Span,
    private readonly keyOf: (taskId: string) => string,
  ) {
    this.spans = [root];
  }

  take({ event, data, ts, seq }: MissionEvent): void {
    const at = Date.parse(ts);
    const { taskId = '' } = data as { taskId?: string };
    if (event === 'task:fix' || event === 'task:answered' || event === 'approval:revised') this.continuing.add(taskId);
    else if (event === 'agent:spawned' && !this.continuing.delete(taskId)) {
      this.endAttempt(taskId, at, 'It was tried again');
      this.attempts.set(
        taskId,
        this.begin(`attempt ${seq}`, 'attempt', this.task(taskId, at), at, { 'unknot.agent': data.agentName }),
      );
    } else if (event === 'agent:finished')
      Object.assign(this.attempts.get(taskId)?.attributes ?? {}, { 'process.exit.code': data.exitCode });
    else if (event === 'task:retry') this.endAttempt(taskId, at, 'It failed');
    else if (event === 'resource:waiting') {
      const waits = this.waits.get(taskId) ?? new Map<string, Span>();
      const attributes = { 'unknot.lock': data.resource, 'unknot.lock.holders': data.holders.join(', ') };
      if (!waits.has(data.resource))
        waits.set(
          data.resource,
          this.begin(`wait ${seq}`, `lock wait ${data.resource}`, this.task(taskId, at), at, attributes),
        );
      this.waits.set(taskId, waits);
    } else if (event === 'resource:allocated') this.endWaits(taskId, at, data.resource);
    else if (event === 'task:transition' && isEnded(data.to) && this.tasks.has(taskId)) {
      this.endAttempt(taskId, at, data.task.error);
      this.endWaits(taskId, at);
      const task = Object.assign(this.tasks.get(taskId)!, { end: at, error: data.task.error });
      Object.assign(task.attributes, { 'unknot.status': data.to, 'unknot.attempts': data.task.attempts });
    }
  }

  decide({ id, kind, taskId, action, decidedBy, reason, ts }: Decision): void {
    const attributes = {
      'unknot.decision.id': id,
      'unknot.decision.kind': kind,
      'unknot.task.id': taskId,
      'unknot.decision.by': decidedBy,
      'unknot.decision.reason': reason,
    };
    this.begin(`decision ${id}`, `decision ${action}`, this.root, Date.parse(ts), attributes).end = Date.parse(ts);
  }

  private task(taskId: string, at: number): Span {
    if (!this.tasks.has(taskId))
      this.tasks.set(
        taskId,
        this.begin(this.keyOf(taskId), `task ${taskId}`, this.root, at, { 'unknot.task.id': taskId }),
      );
    return this.tasks.get(taskId)!;
  }

  /** It lasts to the mission's end, unless it is ended sooner. */
  private begin(key: string, name: string, parent: Span, start: number, attributes: Span['attributes']): Span {
    const span = { key, name, parent: parent.key, start, end: this.root.end, attributes };
    this.spans.push(span);
    return span;
  }

  private endAttempt(taskId: string, end: number, error: string | undefined): void {
    const attempt = this.attempts.get(taskId);
    if (!attempt) return;
    Object.assign(attempt, { end, error });
    this.attempts.delete(taskId);
    this.endWaits(taskId, end);
  }

  private endWaits(taskId: string, end: number, only?: string): void {
    for (const [resource, span] of this.waits.get(taskId) ?? []) {
      if (only !== undefined && resource !== only) continue;
      span.end = end;
      this.waits.get(taskId)!.delete(resource);
    }
  }
}
