import { CancellationScope } from '@temporalio/workflow';
import type { TaskKind } from '../../src/core/task/kinds';
import { attemptOf } from '../../src/core/task/run';
import { afterServiceEnded, afterServiceStopped, notReady } from '../../src/core/task/services';
import type { Failure, WorkResult } from '../../src/core/work';
import { whileCommandRuns } from '../activity-calls';
import type { TaskContext } from './context';

type Service = Extract<TaskKind, { kind: 'service' }>;
type Verdict = 'again' | { stop: true; failure?: Failure };

/**
 * One round: attaches to the command, waits until it is ready, and tells the mission. If the mission wants that shown
 * again, the stage stays as it is, and so the workflow can continue as new between rounds.
 */
export async function serve(context: TaskContext, { command, ready }: Service): Promise<void> {
  const { run } = context;
  const attempt = { ...attemptOf(run), timeLeft: 0 };
  const input = { attempt, step: 'service', program: { kind: 'shell', command }, output: 'combined' } as const;
  const watch = (): Promise<WorkResult> =>
    context.host(
      `Attempt ${run.attempt}: ${command}`,
      (host) => host.runCommand(input),
      whileCommandRuns(run.task.settings),
    );

  const round = new CancellationScope();
  const outcome = await context.relay
    .during(() => round.run(() => Promise.race([watch(), showReady(context, ready)])))
    .finally(() => round.cancel());
  if (outcome === 'again') return;
  await context.stopRuns();
  if ('stop' in outcome) afterServiceStopped(run, await watch(), outcome.failure);
  else afterServiceEnded(run, outcome);
}

async function showReady(context: TaskContext, command: string): Promise<Verdict> {
  const { run, channel } = context;
  const attempt = { ...attemptOf(run), staleThreshold: 0 };
  const input = { attempt, step: `ready-${run.session.round++}`, program: { kind: 'probe', command } } as const;
  const { failure } = await context.host('Wait until it is ready', (host) => host.runCommand(input));
  if (failure) return { stop: true, failure: notReady(run, failure) };

  if (attempt.outputs) {
    const { outputs, faults } = await context.host('Collect the outputs', (host) => host.collectOutputs({ attempt }));
    if (!outputs) return { stop: true, failure: { kind: 'checks', message: faults.join(' ') } };
    run.result.outputs = outputs;
  }
  const { ok, text, stop } = await channel.request({ type: 'ready', outputs: run.result.outputs });
  if (!ok) return { stop: true, failure: { kind: 'deadlock', message: text } };
  return stop ? { stop } : 'again';
}
