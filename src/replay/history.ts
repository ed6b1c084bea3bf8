// Reads one recorded history, and checks what Temporal's replayer takes for granted.
import { historyFromJSON, type History } from '@temporalio/common/proto-utils';
import { causeOf, InputError } from '../core/errors';
import { WORKFLOW_TYPES } from '../core/ids';
import { oneLine } from '../core/text';
import type { ExportRecord } from '../store/export-file';

const AFTER_START = /^Workflow(Task(Completed|Failed|TimedOut)|ExecutionTerminated)$/;

export type HistoryEvent = NonNullable<History['events']>[number];

export interface Recorded {
  workflowId: string;
  runId: string;
  events: HistoryEvent[];
  /** Set if events have been taken out. `events` then stops before the place. */
  gap?: Mismatch;
}

/** Where a history and the code differ. */
export interface Mismatch {
  eventId: number;
  cause: string;
}

/** Throws an InputError unless it is a history of one of Unknot's workflows. */
export function readHistory(path: string, record: Extract<ExportRecord, { type: 'history' }>): Recorded {
  let events: HistoryEvent[];
  try {
    events = historyFromJSON(JSON.parse(JSON.stringify(record.history, encodePayloads))).events ?? [];
  } catch (error) {
    throw new InputError(`${path} holds no history that Temporal can read: ${oneLine(causeOf(error), 200)}`);
  }
  const start = events[0]?.workflowExecutionStartedEventAttributes;
  const type = start?.workflowType?.name;
  if (!start) throw new InputError(`${path} holds a history that does not begin with the start of a workflow.`);
  if (!WORKFLOW_TYPES.includes(type!))
    throw new InputError(
      `${path} holds a history of "${oneLine(String(type), 100)}", which is not one of Unknot's workflows.`,
    );

  const workflowId = record.workflowId || start.workflowId || 'unknown';
  const runId = record.runId || start.originalExecutionRunId || 'unknown';
  const gap = gapIn(events, record.length);
  return { workflowId, runId, events: gap ? events.slice(0, gap.eventId - 1) : events, gap };
}

/** Temporal's replayer waits for ever on a workflow task that lacks one of its events, so it must never see one. */
function gapIn(events: HistoryEvent[], length: number): Mismatch | undefined {
  let before: string | undefined;
  let isScheduled = false;
  for (const [index, event] of events.entries()) {
    const eventId = index + 1;
    const missing = (what: string): Mismatch => ({ eventId, cause: `a step is missing from the history: ${what}` });
    const type = typeOf(event) ?? '';
    if (Number(event.eventId) !== eventId) return missing(`event ${event.eventId} stands in this one's place`);
    if (before === 'WorkflowTaskStarted' && !AFTER_START.test(type)) return missing('a workflow task never ends');
    if (type === 'WorkflowTaskStarted' && !isScheduled) return missing('a workflow task starts unscheduled');
    if (type === 'WorkflowTaskCompleted' && before !== 'WorkflowTaskStarted')
      return missing('a workflow task ends that never started');
    if (type.startsWith('WorkflowTask')) isScheduled = type === 'WorkflowTaskScheduled';
    before = type;
  }
  const cause = `a step is missing from the history: it had ${length} events when it was exported`;
  return events.length < length ? { eventId: events.length + 1, cause } : undefined;
}

/** The events to give to the replayer, which also waits for ever if they leave the code nothing to do. */
export function replayable(events: HistoryEvent[]): HistoryEvent[] {
  if (events.some((event) => event.workflowTaskCompletedEventAttributes)) return events;
  return events.slice(0, events.findIndex((event) => event.workflowTaskStartedEventAttributes) + 1);
}

/** As the Web UI spells it. */
export function typeOf(event: HistoryEvent | undefined): string | undefined {
  const key = Object.entries(event ?? {}).find(([name, value]) => name.endsWith('EventAttributes') && value)?.[0];
  return key && key[0]!.toUpperCase() + key.slice(1, -'EventAttributes'.length);
}

/** The Web UI can download payloads as plain values. They are put back as the replayer needs them. */
function encodePayloads(_key: string, value: unknown): unknown {
  const { metadata, data } = (value ?? {}) as { metadata?: Record<string, string>; data?: unknown };
  if (!/^(json|binary)\/[a-z]+$/.test(metadata?.encoding ?? '')) return value;
  const encode = (text: string): string => Buffer.from(text).toString('base64');
  return {
    ...(value as object),
    metadata: Object.fromEntries(Object.entries(metadata!).map(([name, text]) => [name, encode(text)])),
    data: metadata!.encoding === 'binary/null' ? undefined : encode(JSON.stringify(data ?? null)),
  };
}
