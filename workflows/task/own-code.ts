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
import {
  failureOf,
  OWN_ACTIVITY,
  refusalOf,
  stopGraceOf,
  timeoutOf,
  type OwnCodeCall,
  type OwnCodeError,
} from '../../src/core/task/own-code';
import { attemptOf } from '../../src/core/task/run';
import { summaryText } from '../../src/core/text';
import type { Attempt, WorkResult } from '../../src/core/work';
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
  const call = {
    kind,
    type,
    taskQueue,
    id: kind === 'workflow' ? `${run.workflowId}/own/${step}` : OWN_ACTIVITY + step,
  };
  const startedAt = Date.now();
  const outer = CancellationScope.current();

  const scope = new CancellationScope();
  let outcome: { value?: unknown; error?: OwnCodeError } | undefined;
  void scope
    .run(() => start(call, code.args, attempt, stopGraceOf(run.task.settings)))
    .then(
      (value) => (outcome = { value }),
      (error) => (outcome = { error: errorOf(error) }),
    );
  const hasEnded = (): boolean => outcome !== undefined;
  // A timeout of Temporal's would leave the code running, so at the time limit it is cancelled instead.
  const cancelWhenLate = async (): Promise<boolean> => {
    if (!attempt.timeLeft || (await condition(hasEnded, attempt.timeLeft, { summary: 'Until the time limit' })))
      return false;
    scope.cancel();
    return true;
  };
  // Its locks pass on once this returns, so it waits for the end even after a cancellation.
  const [isLate] = await CancellationScope.nonCancellable(() =>
    Promise.all([cancelWhenLate(), attend(context, call, scope, hasEnded)]),
  );
  const obstacle = run.obstacle;
  run.obstacle = undefined;
  if (outer.consideredCancelled) await outer.cancelRequested;

  const durationMs = Date.now() - startedAt;
  const { value, error } = outcome!;
  const failure = isLate
    ? timeoutOf(call, attempt.timeLeft, { error, obstacle })
    : error
      ? failureOf(error, attempt)
      : refusalOf(call, value);
  if (failure) return { failure, output: { tail: '' }, exitCode: 1, durationMs, idleMs: 2 * attempt.staleThreshold };
  const taken = await anywhere(run.task.settings, 'Take its result').takeOwnResult({ attempt, value });
  return { ...taken, exitCode: 0, durationMs };
}

async function start(
  { kind, type, taskQueue, id }: OwnCodeCall,
  args: unknown[],
  { timeLeft, staleThreshold, number }: Attempt,
  grace: number,
): Promise<unknown> {
  const summary = summaryText(`Attempt ${number}: ${type}`);
  const cancellationType = 'WAIT_CANCELLATION_COMPLETED';
  const bound = timeLeft ? timeLeft + grace : undefined;
  if (kind === 'workflow') {
    const limits = { workflowExecutionTimeout: bound, parentClosePolicy: 'REQUEST_CANCEL' } as const;
    return executeChild(type, { workflowId: id, taskQueue, args, cancellationType, staticSummary: summary, ...limits });
  }
  const limits = {
    scheduleToCloseTimeout: bound ?? '365d',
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

function errorOf(error: Error): OwnCodeError {
  const { cause } = error;
  const message = causeOf(error);
  if (cause instanceof TimeoutFailure)
    return { how: cause.timeoutType === 'HEARTBEAT' ? 'silent' : 'expired', message };
  const wasStarted = error instanceof ActivityFailure || error instanceof ChildWorkflowFailure;
  return { how: wasStarted ? 'threw' : 'unstarted', message };
}
