import type { WorkflowClientInterceptor, WorkflowQueryInput } from '@temporalio/client';
import { defaultPayloadConverter } from '@temporalio/common';
import { EARLY_QUERY } from '../../workflows/messages';
import type { HistorySource } from './histories';

const withHeader = (input: WorkflowQueryInput, name: string): WorkflowQueryInput => ({
  ...input,
  headers: { ...input.headers, [name]: defaultPayloadConverter.toPayload(true) },
});

/**
 * Asks again when `workflows/early-events.ts` fails a query. While a workflow task is pending, Temporal holds the
 * query until that task is done. With none pending, as in a closed run, the workflow is told to answer.
 */
export function earlyQueryRetry({ workflowService, namespace }: HistorySource): WorkflowClientInterceptor {
  return {
    async query(input, next) {
      for (;;) {
        try {
          return await next(withHeader(input, EARLY_QUERY.asksAgainHeader));
        } catch (error) {
          if (!String(error).includes(EARLY_QUERY.message)) throw error;
        }
        const run = await workflowService.describeWorkflowExecution({
          namespace,
          execution: input.workflowExecution,
        });
        if (run.workflowExecutionInfo?.closeTime || !run.pendingWorkflowTask)
          return next(withHeader(input, EARLY_QUERY.settledHeader));
      }
    },
  };
}
