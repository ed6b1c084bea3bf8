// The life of a service, and of a task that uses one.
import { formatDuration, oneLine, tail } from '../text';
import type { Failure, WorkResult } from '../work';
import type { MissionReply } from './protocol';
import { note, timeLimitOf, type TaskRun } from './run';
import { afterWork, toMerge } from './stages';

const LOG_SHOWN = 1500;

/** False if the run ends here. Its own retries would not bring back a service that has spent its own. */
export function afterServices(run: TaskRun, { ok, text, inputs }: MissionReply): boolean {
  if (ok) run.task.inputs = inputs;
  else run.stage = { name: 'end', failure: { kind: 'dependency', message: text } };
  return ok;
}

/** The service's command has ended, although it was not asked to. */
export function afterServiceEnded(run: TaskRun, work: WorkResult): void {
  const message = 'The service exited with 0 while it was needed. Its command must stay in the foreground.';
  afterWork(run, { ...work, failure: work.failure ?? { kind: 'exit', message: withLog(message, work) } });
}

/** The service has been stopped: since nothing needs it, or because of `failure`. */
export function afterServiceStopped(run: TaskRun, work: WorkResult, failure?: Failure): void {
  if (failure) return afterWork(run, { ...work, failure: { ...failure, message: withLog(failure.message, work) } });
  run.result.output = work.output;
  note(run, 'agent:finished', { agentName: 'shell', exitCode: 0, duration: work.durationMs });
  toMerge(run);
}

/** Why a service is given up when its `ready` has ended like this. */
export function notReady(run: TaskRun, failure: Failure): Failure {
  const ready = oneLine(run.task.spec.service!.ready, 200);
  if (failure.kind !== 'timeout')
    return { ...failure, message: `Its check "${ready}" could not run: ${failure.message}` };
  return {
    ...failure,
    message: `The service was not ready after ${formatDuration(timeLimitOf(run))}: "${ready}" did not exit with 0.`,
  };
}

function withLog(message: string, { output }: WorkResult): string {
  const log = tail(output.tail.trim(), LOG_SHOWN);
  return `${message} ${log ? `Its log ends:\n${log}` : 'It printed nothing.'}`;
}
