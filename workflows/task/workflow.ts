import {
  ActivityFailure,
  ApplicationFailure,
  CancellationScope,
  continueAsNew,
  isCancellation,
  workflowInfo,
} from '@temporalio/workflow';
import { causeOf } from '../../src/core/errors';
import { agentOf, beginRun, noteRecovery, takeProgress } from '../../src/core/task/run';
import type { Assignment, TaskResult } from '../../src/core/task/protocol';
import { onFailure, onUnstopped } from '../../src/core/task/failure-policy';
import type { Failure } from '../../src/core/work';
import { HostLost } from '../activity-calls';
import { FAILURE } from '../messages';
import { giveWay } from './eviction';
import { Evicted, StageFailure, TaskContext, type TaskState } from './context';
import { perform } from './stages';
import { closeWorkspace, moveHost, snapshotWorkspace, takeInSubtasks } from './workspace';

/** One run of one task: attempt, assess, fix, retry, escalate. A task that fails fails this workflow, with its result. */
export async function taskWorkflow(assignment: Assignment | null, carried?: TaskState): Promise<TaskResult> {
  const { workflowId, firstExecutionRunId } = workflowInfo();
  const context = new TaskContext(
    carried ?? { life: beginRun(assignment!, workflowId, firstExecutionRunId), noticesSeen: [] },
    { snapshotWorkspace, takeInSubtasks },
  );
  const { run } = context;

  let failure: Failure | undefined;
  try {
    while (run.stage.name !== 'end') {
      if (await context.readyToContinue()) return await continueAsNew<typeof taskWorkflow>(null, context.state);
      await advance(context, () => context.interruptible(() => perform(context)));
    }
    failure = run.stage.failure;
  } catch (error) {
    if (!isCancellation(error)) throw error;
    await CancellationScope.nonCancellable(async () => {
      if (!(await context.tryToStopRuns())) run.unstopped = true;
      await closeWorkspace(context);
      context.channel.report();
      await context.channel.drained();
    });
    if (context.state.isAdopted) await context.channel.announceEnd();
    throw error;
  }

  await CancellationScope.nonCancellable(async () => {
    await closeWorkspace(context);
    await context.channel.drained();
  });
  if (context.state.isAdopted) await context.channel.announceEnd();
  const result: TaskResult = { ...run.result, failure, progress: takeProgress(run) };
  if (failure) throw ApplicationFailure.nonRetryable(failure.message, FAILURE.taskFailed, result);
  return result;
}

/** Runs one action, and turns whatever cut it short into the task's next stage. */
async function advance(context: TaskContext, action: () => Promise<void>): Promise<void> {
  try {
    await action();
  } catch (error) {
    if (error instanceof Evicted) return advance(context, () => giveWay(context, error.order));
    if (error instanceof StageFailure) {
      // The built-in agent stops its MCP servers at its last step, but a spent budget ends it between two.
      if (error.failure.kind === 'budget' && agentOf(context.run)?.mcpServers) await context.tryToStopRuns();
      return onFailure(context.run, error.failure);
    }
    if (error instanceof HostLost) {
      moveHost(context, error.successor);
      noteRecovery(context.run);
      return onFailure(context.run, { kind: 'interrupted', message: error.message });
    }
    if (isCancellation(error) || !(error instanceof ActivityFailure)) throw error;
    const failure = { kind: 'setup', message: causeOf(error) } as const;
    if (await context.tryToStopRuns()) onFailure(context.run, failure);
    else onUnstopped(context.run, failure);
  }
}
