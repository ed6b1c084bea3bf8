// Finds and reads the histories of a mission's workflows. It needs no worker, so it works on a mission that is wedged.
import type { Client, WorkflowService } from '@temporalio/client';
import type { History } from '@temporalio/common/proto-utils';
import { WORKFLOW_TYPES } from '../core/ids';
import { runsUpTo, type Continuation, type MissionRun } from '../core/mission/records';
import type { BlobRef } from '../core/work';
import { BLOB_REF, type BlobStore } from '../store/blobs';
import { unlessGone } from './grpc-errors';
import { valueOf, type PayloadSource } from './plain-payloads';

const FETCHES_AT_ONCE = 8;

export interface WorkflowExecution {
  workflowId: string;
  runId: string;
}

export interface HistorySource extends PayloadSource {
  workflowService: WorkflowService;
  namespace: string;
}

export function sourceOf({ workflowService, options }: Client, blobs: BlobStore): HistorySource {
  return { workflowService, namespace: options.namespace, blobs, codecs: options.loadedDataConverter.payloadCodecs };
}

export type RunHistory = WorkflowExecution & { history: History };

/** The runs of a mission up to and including `runId`, oldest first, across continue-as-new and `resume`. */
export async function runsOf(client: Client, blobs: BlobStore, execution: WorkflowExecution): Promise<MissionRun[]> {
  const continuation = await argumentOf(sourceOf(client, blobs), execution, 1);
  return runsUpTo(execution.runId, continuation as Partial<Continuation> | undefined);
}

/** One of the arguments with which a run was started. */
export async function argumentOf(source: HistorySource, execution: WorkflowExecution, index: number): Promise<unknown> {
  const { workflowService, namespace } = source;
  const { history } = await workflowService.getWorkflowExecutionHistory({ namespace, execution, maximumPageSize: 1 });
  const argument = history?.events?.[0]?.workflowExecutionStartedEventAttributes?.input?.payloads?.[index];
  return argument && valueOf(argument, source, { type: 'workflow', namespace, workflowId: execution.workflowId });
}

/** Those of these runs and of all that they started, but for any that Temporal no longer has. A few are held at once. */
export async function* historiesOf(client: Client, missionId: string, runs: MissionRun[]): AsyncGenerator<RunHistory> {
  const queue: WorkflowExecution[] = runs.map(({ runId }) => ({ workflowId: missionId, runId }));
  const fetching: Promise<RunHistory | undefined>[] = [];
  for (let next = 0; next < queue.length || fetching.length > 0;) {
    while (next < queue.length && fetching.length < FETCHES_AT_ONCE) {
      const fetched = fetchHistory(client, queue[next++]!);
      // It is awaited in its turn, unless an earlier one fails.
      fetched.catch(() => {});
      fetching.push(fetched);
    }
    const found = await fetching.shift();
    if (!found) continue;
    const { workflowId, history } = found;
    for (const event of history.events ?? []) {
      const child = ownChildOf(event);
      const runId = event.workflowExecutionContinuedAsNewEventAttributes?.newExecutionRunId;
      if (child) queue.push({ workflowId: child.workflowId, runId: child.runId });
      if (runId && workflowId !== missionId) queue.push({ workflowId, runId });
    }
    yield found;
  }
}

/** The child that this event starts, unless that is the user's own workflow. */
export function ownChildOf({
  childWorkflowExecutionStartedEventAttributes: child,
}: NonNullable<History['events']>[number]): WorkflowExecution | undefined {
  return WORKFLOW_TYPES.includes(child?.workflowType?.name ?? '')
    ? (child!.workflowExecution as WorkflowExecution)
    : undefined;
}

async function fetchHistory(client: Client, { workflowId, runId }: WorkflowExecution): Promise<RunHistory | undefined> {
  const history = await client.workflow.getHandle(workflowId, runId).fetchHistory().catch(unlessGone);
  return history && { workflowId, runId, history };
}

/** The blobs named in some bytes, or in any bytes within a history. */
export function referencesIn(value: unknown, found: BlobRef[] = []): BlobRef[] {
  if (ArrayBuffer.isView(value)) {
    const text = Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('latin1');
    // A match would keep all of `text` alive for as long as it is remembered, so it is copied.
    for (const [ref] of text.matchAll(BLOB_REF)) found.push(Buffer.from(ref).toString() as BlobRef);
  } else if (typeof value === 'object' && value !== null) {
    for (const part of Object.values(value)) referencesIn(part, found);
  }
  return found;
}
