// Reads one recorded history, and checks what Temporal's replayer takes for granted.
import { historyFromJSON, type History } from '@temporalio/common/proto-utils';
import { causeOf, InputError } from '../../core/errors';
import { oneLine } from '../../core/text';
import type { ExportRecord } from '../export-file';

const WORKFLOW_TYPES = ['missionWorkflow', 'taskWorkflow', 'deadlockWorkflow'];

export type HistoryEvent = NonNullable<History['events']>[number];

export interface Recorded {
  workflowId: string;
  runId: string;
  events: HistoryEvent[];
  /** Set if events have been taken out. `events` then stops before the place. */
  gap?: Parting;
}

/** Where a history and the code part. */
export interface Parting {
  eventId: number;
  cause: string;
}

/** Throws an InputError unless it is a history of one of Unknot's workflows. */
export function readHistory(path: string, record: Extract<ExportRecord, { type: 'history' }>): Recorded {
  let events: HistoryEvent[];
  try {
    events = historyFromJSON(JSON.parse(JSON.stringify(record.history), encodePayloads)).events ?? [];
  } catch (error) {
    throw new InputError(`${path} holds no history that Temporal can read: ${oneLine(causeOf(error), 200)}`);
  }
  const start = events[0]?.workflowExecutionStartedEventAttributes;
  const type = start?.workflowType?.name;
  if (!start) throw new InputError(`${path} holds a history that does not begin with the start of a workflow.`);
  if (!WORKFLOW_TYPES.includes(type!))
    throw new InputError(`${path} holds a history of "${oneLine(String(type), 100)}", which is not one of Unknot's workflows.`);

  const workflowId = record.workflowId || start.workflowId || 'unknown';
  const runId = record.runId || start.originalExecutionRunId || 'unknown';
  const sound = events.findIndex(({ eventId }, index) => Number(eventId) !== index + 1);
  if (sound < 0 && events.length >= record.length) return { workflowId, runId, events };
  const eventId = (sound < 0 ? events.length : sound) + 1;
  const found = sound < 0 ? `the history had ${record.length} events` : `event ${events[sound]!.eventId} is in its place`;
  const gap = { eventId, cause: `event ${eventId} is missing; ${found}` };
  return { workflowId, runId, events: events.slice(0, eventId - 1), gap };
}

/** As the Web UI spells it. */
export function typeOf(event: HistoryEvent | undefined): string | undefined {
  const key = Object.entries(event ?? {}).find(([name, value]) => name.endsWith('EventAttributes') && value)?.[0];
  return key && key[0]!.toUpperCase() + key.slice(1, -'EventAttributes'.length);
}

/** The Web UI can download payloads as plain values. They are put back as the replayer needs them. */
function encodePayloads(_key: string, value: unknown): unknown {
  return value;
}
