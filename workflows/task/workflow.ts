import {
  ActivityFailure,
  ApplicationFailure,
  CancellationScope,
  continueAsNew,
  isCancellation,
  workflowInfo,
} from '@temporalio/workflow';
import { causeOf } from '../../src/core/errors';
import { beginLife, noteRecovery, takeProgress } from '../../src/core/task/life';
import type { Assignment, TaskResult } from '../../src/core/task/protocol';
import { onFailure } from '../../src/core/task/setbacks';
import type { Failure } from '../../src/core/work';
import { HostLost } from '../activity-calls';
import { FAILURE } from '../messages';
import { giveWay } from './eviction';
import { Evicted, Halt, Run, type TaskState } from './run';
import { perform } from './stages';
import { closeWorkspace, moveHost } from './workspace';

/** One run of one task: attempt, assess, fix, retry, escalate. A task that fails fails this workflow, with its result. */
export async function taskWorkflow(assignment: Assignment | null, carried?: TaskState): Promise<TaskResult> {
  const { workflowId, firstExecutionRunId } = workflowInfo();
  const run = new Run(carried ?? { life: beginLife(assignment!, workflowId, firstExecutionRunId), noticesSeen: [] });
  const { life } = run;

  let failure: Failure | undefined;
  try {
    while (life.stage.name !== 'end') {
      if (await run.readyToContinue()) return await continueAsNew<typeof taskWorkflow>(null, run.state);
      await advance(run, () => run.interruptible(() => perform(run)));
    }
    failure = life.stage.failure;
  } catch (error) {
    if (!isCancellation(error)) throw error;
    await CancellationScope.nonCancellable(async () => {
      await run.stopRuns().catch(() => {});
      await closeWorkspace(run, true);
      run.line.report();
      await run.line.drained();
    });
    throw error;
  }

  await CancellationScope.nonCancellable(async () => {
    await closeWorkspace(run, failure !== undefined);
    await run.line.drained();
  });
  const result: TaskResult = { ...life.result, failure, progress: takeProgress(life) };
  if (failure) throw ApplicationFailure.nonRetryable(failure.message, FAILURE.taskFailed, result);
  return result;
}

/** Runs one action, and turns whatever cut it short into the task's next stage. */
async function advance(run: Run, action: () => Promise<void>): Promise<void> {
  try {
    await action();
  } catch (error) {
    if (error instanceof Evicted) return advance(run, () => giveWay(run, error.order));
    if (error instanceof Halt) return onFailure(run.life, error.failure);
    if (error instanceof HostLost) {
      moveHost(run, error.successor);
      noteRecovery(run.life);
      return onFailure(run.life, { kind: 'interrupted', message: error.message });
    }
    if (isCancellation(error) || !(error instanceof ActivityFailure)) throw error;
    await run.stopRuns().catch(() => {});
    onFailure(run.life, { kind: 'setup', message: causeOf(error) });
  }
}
