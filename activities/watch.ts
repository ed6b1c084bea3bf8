// A workflow can only signal or cancel another, so it queries and awaits others through these.
import { Context } from '@temporalio/activity';
import {
  WorkflowContinuedAsNewError,
  WorkflowFailedError,
  WorkflowNotFoundError,
  type Client,
} from '@temporalio/client';
import type { Snapshot } from '../src/core/deadlock/snapshot';
import { abortable } from '../src/temporal/abortable';
import { listWorkflows, literal } from '../src/temporal/listing';
import { queryIfOpen } from '../src/temporal/open-queries';
import { closureOf, type Closure } from '../workflows/closure';
import { remainsQuery, snapshotQuery } from '../workflows/messages';
import type { CleanupTargets } from '../src/core/mission/records';
import { heartbeating } from '../src/host/heartbeat';

/** They throw only while Temporal cannot answer, so they are retried without limit. */
export interface WatchActivities {
  /** Null if it has closed, or has not yet begun. */
  scanMission(input: { missionId: string }): Promise<Snapshot | null>;
  awaitWorkflow(input: { workflowId: string }): Promise<Closure>;
  /** Returns once the chain of runs that began with `firstRunId` has closed; null if it left nothing to be found. */
  awaitMission(input: { missionId: string; firstRunId: string }): Promise<CleanupTargets | null>;
  /** The same, with no wait. */
  lookAtMission(input: { missionId: string; firstRunId: string }): Promise<CleanupTargets | null | 'running'>;
  /** Those of the mission's children that have closed. */
  findClosed(input: { missionId: string; workflowIds: string[] }): Promise<string[]>;
}

const QUERY_TIMEOUT = 20_000;
const FEW = 20;

export function watchActivities(): WatchActivities {
  return {
    scanMission: ({ missionId }) =>
      withClient(
        async (client) => (await promptly(client, () => queryIfOpen(client, missionId, snapshotQuery))) ?? null,
      ),
    awaitWorkflow: ({ workflowId }) =>
      withClient((client) => closureOf(client.workflow.getHandle(workflowId).result(), isOutage)),
    awaitMission: ({ missionId, firstRunId }) =>
      withClient((client) => awaitMission(client, missionId, firstRunId).catch(unlessGone)),
    lookAtMission: ({ missionId, firstRunId }) =>
      withClient((client) => lookAtMission(client, missionId, firstRunId).catch(unlessGone)),
    findClosed: ({ missionId, workflowIds }) => withClient((client) => findClosed(client, missionId, workflowIds)),
  };
}

async function lookAtMission(
  client: Client,
  missionId: string,
  firstRunId: string,
): Promise<CleanupTargets | null | 'running'> {
  const { runId, status, raw } = await client.workflow.getHandle(missionId).describe();
  if (raw.workflowExecutionInfo?.firstRunId !== firstRunId) return null;
  if (status.name === 'RUNNING' || status.name === 'CONTINUED_AS_NEW') return 'running';
  return promptly(client, () => client.workflow.getHandle(missionId, runId).query(remainsQuery));
}

async function awaitMission(client: Client, missionId: string, firstRunId: string): Promise<CleanupTargets | null> {
  for (;;) {
    const { runId } = await client.workflow.getHandle(missionId).describe();
    const found = await lookAtMission(client, missionId, firstRunId);
    if (found !== 'running') return found;
    await client.workflow
      .getHandle(missionId, runId, { followRuns: false })
      .result()
      .catch((error: Error) => {
        if (isOutage(error) && !(error instanceof WorkflowContinuedAsNewError)) throw error;
      });
  }
}

/** Temporal's list may lag, so a child that it does not show as running is asked about by its id. */
async function findClosed(client: Client, missionId: string, workflowIds: string[]): Promise<string[]> {
  const unlisted = new Set(workflowIds);
  if (unlisted.size > FEW) {
    const query = `WorkflowId STARTS_WITH ${literal(`${missionId}/`)} AND ExecutionStatus = 'Running'`;
    for await (const { workflowId } of listWorkflows(client, query)) unlisted.delete(workflowId);
  }
  const closed: string[] = [];
  for (const workflowId of unlisted) {
    const child = await client.workflow.getHandle(workflowId).describe().catch(unlessGone);
    if (child?.status.name !== 'RUNNING' && child?.status.name !== 'CONTINUED_AS_NEW') closed.push(workflowId);
  }
  return closed;
}

/** A query that a dead worker took would never be answered. */
export function promptly<T>(client: Client, query: () => Promise<T>): Promise<T> {
  return client.withDeadline(Date.now() + QUERY_TIMEOUT, query);
}

export function withClient<T>(work: (client: Client) => Promise<T>): Promise<T> {
  const { client, cancellationSignal, cancelled } = Context.current();
  return heartbeating(() => Promise.race([cancelled, abortable(client, cancellationSignal, () => work(client))]));
}

function isOutage(error: unknown): boolean {
  return !(error instanceof WorkflowFailedError || error instanceof WorkflowNotFoundError);
}

function unlessGone(error: unknown): null {
  if (error instanceof WorkflowNotFoundError) return null;
  throw error;
}
