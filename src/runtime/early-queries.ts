import type { ClientInterceptors, ConnectionLike } from '@temporalio/client';
import { defaultPayloadConverter } from '@temporalio/common';
import { EARLY_QUERY } from '../../workflows/messages';

/** Asks again when `workflows/early-events.ts` fails a query. A closed run has no next task, so it is told to answer. */
export function earlyQueryRetry(connection: ConnectionLike, namespace: string): ClientInterceptors {
  return {
    workflow: [
      {
        async query(input, next) {
          for (let asked = input; ;) {
            try {
              return await next(asked);
            } catch (error) {
              if (asked !== input || !String(error).includes(EARLY_QUERY.message)) throw error;
            }
            const { workflowExecutionInfo: run } = await connection.workflowService.describeWorkflowExecution({
              namespace,
              execution: input.workflowExecution,
            });
            if (run?.closeTime) {
              const headers = { ...input.headers, [EARLY_QUERY.closedHeader]: defaultPayloadConverter.toPayload(true) };
              asked = { ...input, headers, workflowExecution: run.execution! };
            }
          }
        },
      },
    ],
  };
}
