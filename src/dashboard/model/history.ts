// What a mission's events add up to. A deadlock is over before any query could see it, so it is kept from its events.
import type { Draft, EventData } from '../../core/events/catalogue';
import type { Cycle, MissionStatus, TaskView, WaitEdge } from '../../core/events/views';
import { isEnded } from '../../core/status';

export type LoggedEvent = { id: number; seq: number | null; ts: string; missionId: string } & Draft;

export interface Outcome {
  taskId: string;
  action: string;
  reason: string;
  decisionId?: string;
  at: number;
}

export interface Deadlock {
  /** From 1, in the order of detection. */
  number: number;
  eventId: number;
  at: number;
  taskIds: string[];
  /** Absent if failed dependencies block the tasks. */
  cycle?: Cycle;
  edges: WaitEdge[];
  /** One for a cycle, else one for each task. */
  outcomes: Outcome[];
}

/** A time for which a task held a lock, or waited for it. */
export interface Span {
  resource: string;
  taskId: string;
  kind: 'held' | 'waited';
  from: number;
  to?: number;
}

export class History {
  lastId = 0;
  status: MissionStatus | undefined;
  readonly events: LoggedEvent[] = [];
  readonly tasks = new Map<string, TaskView>();
  readonly deadlocks: Deadlock[] = [];
  readonly spans: Span[] = [];
  /** Each try at ending a deadlock. */
  readonly resolutions: { at: number; worked: boolean }[] = [];
  /** Those at which the mission stands. */
  readonly checkpoints = new Map<string, EventData<'checkpoint:reached'>>();
  private readonly openSpans = new Map<string, Set<Span>>();
  private readonly undecided = new Map<string, Deadlock>();

  /** An event that it has already is ignored. */
  add(logged: LoggedEvent): void {
    if (logged.id <= this.lastId) return;
    this.lastId = logged.id;
    this.events.push(logged);
    const { event, data } = logged;
    const at = Date.parse(logged.ts);
    switch (event) {
      case 'mission:executed':
      case 'mission:resumed':
        this.status = 'active';
        return;
      case 'mission:paused':
        this.status = 'paused';
        return;
      case 'mission:completed':
        this.status = data.report.status;
        return this.checkpoints.clear();
      case 'checkpoint:reached':
        this.status = 'paused';
        return void this.checkpoints.set(data.checkpointName, data);
      case 'checkpoint:resumed':
        return void this.checkpoints.delete(data.checkpointName);
      case 'task:created':
      case 'task:updated':
      case 'task:transition':
        if (hasEnded(data.task)) this.closeSpans(data.task.id, at, () => true);
        return void this.tasks.set(data.task.id, data.task);
      case 'task:removed':
        this.closeSpans(data.taskId, at, () => true);
        return void this.tasks.delete(data.taskId);
      case 'resource:waiting':
        return this.openSpan({ ...data, kind: 'waited', from: at });
      case 'resource:allocated':
        // A task waits for one request at a time, and gets all its locks together.
        this.closeSpans(data.taskId, at, isWait);
        return this.openSpan({ ...data, kind: 'held', from: at });
      case 'resource:released':
        return this.closeSpans(data.taskId, at, (span) => span.resource === data.resource && !isWait(span));
      case 'agent:finished':
        return this.closeSpans(data.taskId, at, isWait);
      case 'deadlock:detected':
        return this.detect(data, logged.id, at);
      case 'deadlock:resolved':
        if (data.action !== 'reorder') this.closeSpans(data.taskId, at, isWait);
        return this.decide({ ...data, at }, true);
      case 'deadlock:unresolvable':
        return this.decide({ ...data, action: 'fail', at }, false);
      case 'deadlock:resolution-failed':
        return void this.resolutions.push({ at, worked: false });
      default:
    }
  }

  private detect({ taskIds, cycles: [cycle] }: EventData<'deadlock:detected'>, eventId: number, at: number): void {
    const edges = cycle?.edges ?? taskIds.flatMap((id) => this.failedDependencies(id));
    const deadlock = { number: this.deadlocks.length + 1, eventId, at, taskIds, cycle, edges, outcomes: [] };
    this.deadlocks.push(deadlock);
    for (const id of taskIds) this.undecided.set(id, deadlock);
  }

  private failedDependencies(waiter: string): WaitEdge[] {
    const task = this.tasks.get(waiter);
    return (task ? dependenciesOf(task) : [])
      .filter((id) => this.tasks.get(id)?.status === 'failed' && !task!.absorbed.includes(id))
      .map((blocker) => ({ waiter, blocker, via: 'dependency' }));
  }

  private decide({ taskId, action, reason, decisionId, at }: Outcome, worked: boolean): void {
    this.resolutions.push({ at, worked });
    this.undecided.get(taskId)?.outcomes.push({ taskId, action, reason, decisionId, at });
    this.undecided.delete(taskId);
  }

  private openSpan({ resource, taskId, kind, from }: Span): void {
    this.closeSpans(taskId, from, (span) => span.resource === resource && span.kind === kind);
    const span = { resource, taskId, kind, from };
    this.spans.push(span);
    this.openSpans.set(taskId, (this.openSpans.get(taskId) ?? new Set<Span>()).add(span));
  }

  private closeSpans(taskId: string, at: number, which: (span: Span) => boolean): void {
    const open = this.openSpans.get(taskId);
    for (const span of open ?? []) {
      if (!which(span)) continue;
      span.to = at;
      open!.delete(span);
    }
  }
}

const isWait = ({ kind }: Span): boolean => kind === 'waited';

export function hasEnded({ status }: TaskView): boolean {
  return isEnded(status);
}

export function dependenciesOf({ dependsOn, requires }: TaskView): string[] {
  return [...new Set([...dependsOn, ...requires])];
}

export function isDecided({ cycle, taskIds, outcomes }: Deadlock): boolean {
  return outcomes.length >= (cycle ? 1 : taskIds.length);
}

export function taskIdOf({ data }: LoggedEvent): string | undefined {
  const { taskId, task } = data as { taskId?: string; task?: TaskView };
  return taskId ?? task?.id;
}
