import { WorkflowClient, type Client } from '@temporalio/client';
import type { QueryDefinition } from '@temporalio/common';
import { isGone } from './grpc-errors';

/** As Temporal numbers a run's status. */
const CONTINUED_AS_NEW = 6;
const QUERY_TIMEOUT = 20_000;

/** A query that a dead worker took would never be answered. */
export function promptly<T>(client: Client, query: () => Promise<T>): Promise<T> {
  return client.withDeadline(Date.now() + QUERY_TIMEOUT, query);
}

/** Undefined if the workflow has closed, or there is none. */
export async function queryIfOpen<Result>(
  { workflow }: Client,
  workflowId: string,
  query: QueryDefinition<Result>,
): Promise<Result | undefined> {
  const strict = new WorkflowClient({
    ...workflow.options,
    connection: workflow.connection,
    queryRejectCondition: 'NOT_OPEN',
  });
  for (;;) {
    try {
      return await strict.getHandle(workflowId).query(query);
    } catch (error) {
      const { name, status } = error as Error & { status?: number };
      if (name === 'QueryRejectedError' && status === CONTINUED_AS_NEW) continue;
      if (name === 'QueryRejectedError' || isGone(error as Error)) return undefined;
      throw error;
    }
  }
}
