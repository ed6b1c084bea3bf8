import type { ClientInterceptors, ConnectionLike, WorkflowQueryInput } from '@temporalio/client';
import { defaultPayloadConverter } from '@temporalio/common';
import { EARLY_QUERY } from '../../workflows/messages';

const withHeader = (input: WorkflowQueryInput, name: string): WorkflowQueryInput => ({
  ...input,
  headers: { ...input.headers, [name]: defaultPayloadConverter.toPayload(true) },
});

/**
 * Asks again when `workflows/early-events.ts` fails a query. While a workflow task is pending, Temporal holds the
 * query until that task is done. With none pending, as in a closed run, the workflow is told to answer.
 */
export function earlyQueryRetry(connection: ConnectionLike, namespace: string): ClientInterceptors {
  return {
    workflow: [
      {
        async query(input, next) {
          for (;;) {
            try {
              return await next(withHeader(input, EARLY_QUERY.asksAgainHeader));
            } catch (error) {
              if (!String(error).includes(EARLY_QUERY.message)) throw error;
            }
            const run = await connection.workflowService.describeWorkflowExecution({
              namespace,
              execution: input.workflowExecution,
            });
            if (run.workflowExecutionInfo?.closeTime || !run.pendingWorkflowTask)
              return next(withHeader(input, EARLY_QUERY.settledHeader));
          }
        },
      },
    ],
  };
}
