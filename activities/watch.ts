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
import { closureOf, type Closure } from '../workflows/closure';
import { remainsQuery, snapshotQuery } from '../workflows/messages';
import type { CleanupTargets } from '../src/core/mission/records';
import { heartbeating } from '../src/host/heartbeat';

/** They throw only while Temporal cannot answer, so they are retried without limit. */
export interface WatchActivities {
  scanMission(input: { missionId: string }): Promise<Snapshot | null>;
  awaitWorkflow(input: { workflowId: string }): Promise<Closure>;
  /** Returns once the chain of runs that began with `firstRunId` has closed; null if it left nothing to be found. */
  awaitMission(input: { missionId: string; firstRunId: string }): Promise<CleanupTargets | null>;
}

const QUERY_TIMEOUT = 20_000;

export function watchActivities(): WatchActivities {
  return {
    scanMission: ({ missionId }) =>
      withClient((client) =>
        client
          .withDeadline(Date.now() + QUERY_TIMEOUT, () => client.workflow.getHandle(missionId).query(snapshotQuery))
          .catch(unlessGone),
      ),
    awaitWorkflow: ({ workflowId }) =>
      withClient((client) => closureOf(client.workflow.getHandle(workflowId).result(), isOutage)),
    awaitMission: ({ missionId, firstRunId }) =>
      withClient((client) => awaitMission(client, missionId, firstRunId).catch(unlessGone)),
  };
}

async function awaitMission(client: Client, missionId: string, firstRunId: string): Promise<CleanupTargets | null> {
  for (;;) {
    const { runId, status, raw } = await client.workflow.getHandle(missionId).describe();
    if (raw.workflowExecutionInfo?.firstRunId !== firstRunId) return null;
    const run = client.workflow.getHandle(missionId, runId, { followRuns: false });
    if (status.name !== 'RUNNING' && status.name !== 'CONTINUED_AS_NEW') return run.query(remainsQuery);
    await run.result().catch((error: Error) => {
      if (isOutage(error) && !(error instanceof WorkflowContinuedAsNewError)) throw error;
    });
  }
}

function withClient<T>(work: (client: Client) => Promise<T>): Promise<T> {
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
