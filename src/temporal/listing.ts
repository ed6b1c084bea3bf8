// Lists a namespace that others use too. The SDK's own lists decode every memo, and stop at one that they cannot.
import type { Client } from '@temporalio/client';
import type { Payload } from '@temporalio/common';
import { memoryBlobStore } from '../store/blobs';
import { KeyError } from '../system/encryption';
import { isEncrypted } from './encryption-codec';
import { sourceOf } from './histories';
import { valueOf } from './plain-payloads';

const STATUSES = [
  'UNKNOWN',
  'RUNNING',
  'COMPLETED',
  'FAILED',
  'CANCELLED',
  'TERMINATED',
  'CONTINUED_AS_NEW',
  'TIMED_OUT',
  'PAUSED',
] as const;

export interface ListedRun {
  workflowId: string;
  runId: string;
  type: string;
  status: (typeof STATUSES)[number];
  startTime: Date;
  closeTime?: Date;
  rawMemo: Record<string, Payload>;
}

/** A string in a list's query. */
export const literal = (text: string): string => `'${text.replace(/[\\']/g, '\\$&')}'`;

export async function* listWorkflows({ workflowService, options }: Client, query: string): AsyncGenerator<ListedRun> {
  const timeOf = (time: { seconds?: unknown; nanos?: number | null }): Date =>
    new Date(Number(time.seconds) * 1000 + (time.nanos ?? 0) / 1e6);
  let nextPageToken: Uint8Array | undefined;
  do {
    const page = await workflowService.listWorkflowExecutions({ namespace: options.namespace, query, nextPageToken });
    for (const { execution, type, status, startTime, closeTime, memo } of page.executions) {
      yield {
        workflowId: execution!.workflowId!,
        runId: execution!.runId!,
        type: type!.name!,
        status: STATUSES[status!] ?? 'RUNNING',
        startTime: timeOf(startTime!),
        closeTime: closeTime ? timeOf(closeTime) : undefined,
        rawMemo: memo?.fields ?? {},
      };
    }
    ({ nextPageToken } = page);
  } while (nextPageToken.length > 0);
}

/**
 * The missions of a task queue that match `filter`, but for those that cannot be read. If some are encrypted and none
 * of those can be read, the key is at fault, and `onKeyError` hears of it at the end.
 */
export async function* listMissionRuns<Memo>(
  client: Client,
  taskQueue: string,
  filter: string,
  onKeyError?: (error: KeyError) => void,
): AsyncGenerator<ListedRun & { memo: Memo }> {
  const query = `WorkflowType = 'missionWorkflow' AND TaskQueue = ${literal(taskQueue)} AND ${filter}`;
  let lack: KeyError | undefined;
  let hasKey = false;
  for await (const run of listWorkflows(client, query)) {
    const memo = await memoOf<Memo>(client, run.rawMemo, run.workflowId).catch((error) => {
      if (error instanceof KeyError) lack = error;
    });
    if (!memo) continue;
    hasKey ||= Object.values(run.rawMemo).some(isEncrypted);
    yield { ...run, memo };
  }
  if (lack && !hasKey) onKeyError?.(lack);
}

/** The ids of the schedules whose memo has this field, with its value, or the error that reading it gave. */
export async function* listSchedulesWith(
  client: Client,
  field: string,
): AsyncGenerator<{ scheduleId: string; value?: unknown; error?: unknown }> {
  const { workflowService, options } = client;
  let nextPageToken: Uint8Array | undefined;
  do {
    const page = await workflowService.listSchedules({ namespace: options.namespace, nextPageToken });
    for (const { scheduleId, memo } of page.schedules) {
      const payload = memo?.fields?.[field];
      if (!payload) continue;
      const read = await memoOf<{ value: unknown }>(client, { value: payload }).catch((error: unknown) => ({ error }));
      yield { scheduleId: scheduleId!, ...read };
    }
    ({ nextPageToken } = page);
  } while (nextPageToken.length > 0);
}

async function memoOf<Memo>(client: Client, fields: Record<string, Payload>, workflowId?: string): Promise<Memo> {
  const source = sourceOf(client, memoryBlobStore());
  const context =
    workflowId === undefined ? undefined : ({ type: 'workflow', namespace: source.namespace, workflowId } as const);
  const entries = Object.entries(fields).map(async ([name, payload]) => [
    name,
    await valueOf(payload, source, context),
  ]);
  return Object.fromEntries(await Promise.all(entries));
}
