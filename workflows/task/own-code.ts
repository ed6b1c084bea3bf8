// A task whose work is a workflow or an activity of the user's. Unknot does the retries, so Temporal tries it once.
import {
  ActivityFailure,
  CancellationScope,
  ChildWorkflowFailure,
  condition,
  executeChild,
  proxyActivities,
  TimeoutFailure,
  workflowInfo,
} from '@temporalio/workflow';
import { causeOf } from '../../src/core/errors';
import type { TaskKind } from '../../src/core/task/kinds';
import type { OwnCodeCall } from '../../src/core/task/own-code';
import { attemptOf } from '../../src/core/task/run';
import { formatDuration, head, summaryText } from '../../src/core/text';
import type { Attempt, Failure, WorkResult } from '../../src/core/work';
import { anywhere } from '../activity-calls';
import type { TaskContext } from './context';

type OwnCode = TaskKind & { kind: 'workflow' | 'activity' };

/** Between looks at whether a worker has taken it up. The pause doubles. */
const LOOK = { first: 2000, whileStuck: 30_000, whileWorking: 300_000 };

export async function runOwnCode(context: TaskContext, code: OwnCode): Promise<WorkResult> {
  const { run } = context;
  const attempt = attemptOf(run);
  const { kind, type, taskQueue = workflowInfo().taskQueue } = code;
  const step = `${run.attempt}${String(run.session.round).padStart(3, '0')}`;
  const call = { kind, type, taskQueue, id: kind === 'workflow' ? `${run.workflowId}/own/${step}` : `own-${step}` };
  const startedAt = Date.now();
  const scope = CancellationScope.current();

  let outcome: { value: unknown } | { error: Error } | undefined;
  void start(call, code.args, attempt).then(
    (value) => (outcome = { value }),
    (error) => (outcome = { error }),
  );
  // Its locks pass on once this returns, so it waits for the end even after a cancellation.
  await CancellationScope.nonCancellable(() => attend(context, call, scope, () => outcome !== undefined));
  const obstacle = run.obstacle;
  run.obstacle = undefined;
  if (scope.consideredCancelled) await scope.cancelRequested;

  const durationMs = Date.now() - startedAt;
  if ('error' in outcome!) {
    const failure = failureOf(outcome.error, attempt, obstacle);
    return { failure, output: { tail: '' }, exitCode: 1, durationMs, idleMs: 2 * attempt.staleThreshold };
  }
  const taken = await anywhere(run.task.settings, 'Take its result').takeOwnResult({ attempt, value: outcome!.value });
  return { ...taken, exitCode: 0, durationMs };
}

async function start(
  { kind, type, taskQueue, id }: OwnCodeCall,
  args: unknown[],
  { timeLeft, staleThreshold, number }: Attempt,
): Promise<unknown> {
  const summary = summaryText(`Attempt ${number}: ${type}`);
  const cancellationType = 'WAIT_CANCELLATION_COMPLETED';
  if (kind === 'workflow') {
    const limits = { workflowExecutionTimeout: timeLeft || undefined, parentClosePolicy: 'REQUEST_CANCEL' } as const;
    return executeChild(type, { workflowId: id, taskQueue, args, cancellationType, staticSummary: summary, ...limits });
  }
  const limits = {
    scheduleToCloseTimeout: timeLeft || '365d',
    heartbeatTimeout: 2 * staleThreshold || undefined,
  } as const;
  return proxyActivities({
    activityId: id,
    taskQueue,
    cancellationType,
    summary,
    retry: { maximumAttempts: 1 },
    ...limits,
  })[type]!(...args);
}

/** Until the call has ended, keeps the mission told of what holds it up. */
async function attend(
  { run, channel }: TaskContext,
  call: OwnCodeCall,
  scope: CancellationScope,
  hasEnded: () => boolean,
): Promise<void> {
  const activities = (summary: string): ReturnType<typeof anywhere> => anywhere(run.task.settings, summary);
  let wasCancelled = false;
  for (let pause = LOOK.first; ; pause = Math.min(2 * pause, run.obstacle ? LOOK.whileStuck : LOOK.whileWorking)) {
    await condition(() => hasEnded() || scope.consideredCancelled !== wasCancelled, pause, {
      summary: 'Until the next look',
    });
    if (hasEnded()) return;
    if (scope.consideredCancelled !== wasCancelled) {
      [wasCancelled, pause] = [true, LOOK.first / 2];
      if (!run.obstacle) continue;
    }
    const obstacle = (await activities('See whether a worker has it').lookAtOwnCode(call)) ?? undefined;
    if (hasEnded()) return;
    // No worker would ever carry the cancellation out.
    if (obstacle && wasCancelled && call.kind === 'workflow')
      await activities('Terminate it').terminateOwnWorkflow(call);
    if (obstacle === run.obstacle) continue;
    run.obstacle = obstacle;
    channel.report();
  }
}

function failureOf(error: Error, { timeLeft, staleThreshold }: Attempt, obstacle: string | undefined): Failure {
  const { cause } = error;
  const wasStarted = error instanceof ActivityFailure || error instanceof ChildWorkflowFailure;
  if (!(cause instanceof TimeoutFailure))
    return { kind: wasStarted ? 'exit' : 'setup', message: head(causeOf(error), 4000) };
  if (cause.timeoutType === 'HEARTBEAT')
    return { kind: 'stale', message: `The activity sent no heartbeat for ${formatDuration(2 * staleThreshold)}.` };
  return {
    kind: 'timeout',
    message: `It timed out after ${formatDuration(timeLeft)}${obstacle ? `, ${obstacle}` : ''}.`,
  };
}
