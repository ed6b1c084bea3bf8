// A run can be terminated or cancelled before it has taken up its mission: just after a start, a resume or a
// continue-as-new, or at any time while no worker is about. It then has nothing to answer from, but its input has it all.
import type { WorkflowClientInterceptor, WorkflowQueryInput } from '@temporalio/client';
import { runsUpTo, type Continuation } from '../core/mission/records';
import { queriesOf } from '../core/mission/views/queries';
import { causeOf } from '../core/errors';
import { restore } from '../core/mission/restore';
import { STATE_FORMAT } from '../core/mission/state';
import { argumentOf, type HistorySource } from './histories';

/** Answers a query of such a run from the state that it was given. With only a document, the answer stays null. */
export function unstartedRunAnswers(source: HistorySource): WorkflowClientInterceptor {
  const { workflowService, namespace } = source;
  return {
    async query(input, next) {
      const ask = (query: WorkflowQueryInput): Promise<unknown> => next(query).catch(unlessNeverRan);
      const reply = await ask(input);
      if (reply !== null) return reply;

      const { workflowExecutionInfo: run } = await workflowService.describeWorkflowExecution({
        namespace,
        execution: input.workflowExecution,
      });
      if (!run?.closeTime || run.type?.name !== 'missionWorkflow') return null;
      const execution = { workflowId: run.execution!.workflowId!, runId: run.execution!.runId! };
      // It may have started, and ended, since it gave that reply.
      const last = await ask({ ...input, workflowExecution: execution });
      return (
        last ?? answerFrom((await argumentOf(source, execution, 1)) as Continuation | undefined, execution.runId, input)
      );
    },
  };
}

function answerFrom(given: Continuation | undefined, runId: string, { queryType, args }: WorkflowQueryInput): unknown {
  if (given?.saved?.data?.format !== STATE_FORMAT) return null;
  const { saved, backlog } = given;
  const runs = runsUpTo(runId, given);
  const queries = queriesOf({ runs, continuationNow: () => ({ saved, runs, backlog }) });
  if (!Object.hasOwn(queries, queryType)) return null;
  return queries[queryType]!.read(restore(structuredClone(saved), Date.now()), args[0]) ?? null;
}

function unlessNeverRan(error: unknown): null {
  if (causeOf(error).includes('closed before WorkflowTaskStarted')) return null;
  throw error;
}
