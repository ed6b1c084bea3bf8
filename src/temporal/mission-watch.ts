// Whether a mission and its children have closed.
import {
  WorkflowContinuedAsNewError,
  WorkflowFailedError,
  WorkflowNotFoundError,
  type Client,
} from '@temporalio/client';
import { closureOf, type Closure } from '../../workflows/closure';
import { remainsQuery } from '../../workflows/messages';
import type { CleanupTargets } from '../core/mission/records';
import { unlessGone } from './grpc-errors';
import { listWorkflows, literal } from './listing';
import { promptly } from './open-queries';
import { isOpen } from './run-status';

const FEW = 20;

export function awaitWorkflow(client: Client, workflowId: string): Promise<Closure> {
  return closureOf(client.workflow.getHandle(workflowId).result(), isOutage);
}

export async function lookAtMission(
  client: Client,
  missionId: string,
  firstRunId: string,
): Promise<CleanupTargets | null | 'running'> {
  const { runId, status, raw } = await client.workflow.getHandle(missionId).describe();
  if (raw.workflowExecutionInfo?.firstRunId !== firstRunId) return null;
  if (isOpen(status)) return 'running';
  return promptly(client, () => client.workflow.getHandle(missionId, runId).query(remainsQuery));
}

export async function awaitMission(
  client: Client,
  missionId: string,
  firstRunId: string,
): Promise<CleanupTargets | null> {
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
export async function findClosed(client: Client, missionId: string, workflowIds: string[]): Promise<string[]> {
  const unlisted = new Set(workflowIds);
  if (unlisted.size > FEW) {
    const query = `WorkflowId STARTS_WITH ${literal(`${missionId}/`)} AND ExecutionStatus = 'Running'`;
    for await (const { workflowId } of listWorkflows(client, query)) unlisted.delete(workflowId);
  }
  const closed: string[] = [];
  for (const workflowId of unlisted) {
    const child = await client.workflow.getHandle(workflowId).describe().catch(unlessGone);
    if (!isOpen(child?.status)) closed.push(workflowId);
  }
  return closed;
}

function isOutage(error: unknown): boolean {
  return !(error instanceof WorkflowFailedError || error instanceof WorkflowNotFoundError);
}
