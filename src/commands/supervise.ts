import { causeOf, EnvironmentError } from '../core/errors';
import type { WorkResult } from '../core/work';
import { failed, type RunResult } from '../runner/job';
import { StoreError } from '../runner/store-connection';
import type { Host } from '../host/host';
import { asActivity, type ActivityScope } from '../host/activity-scope';
import { INTERRUPTED_BY_FULL_DISK, spaceWasFreed } from './full-disk';
import type { RunInput } from './job';
import { collectOutputs } from './outputs';
import { sessionIsGone } from './presets';
import { Watcher } from './watcher';

/**
 * Runs a command in a detached runner and returns its result. Called again with the same scope, attempt and step, it
 * attaches to that run. It heartbeats for the calling activity, and throws that activity's cancellation.
 */
export function superviseRun(host: Host, input: RunInput): Promise<WorkResult> {
  return asActivity(async (scope) => {
    const result = await storedResultOf(host, input, scope);
    if (!result.failure || !(await spaceWasFreed(host.home, result.failure, scope))) return result;
    // The command may not have started, or may have succeeded with only its output left to store.
    const again = await storedResultOf(host, input, scope);
    return again.failure ? { ...again, failure: INTERRUPTED_BY_FULL_DISK } : again;
  });
}

async function storedResultOf(host: Host, input: RunInput, scope: ActivityScope): Promise<WorkResult> {
  let result: RunResult;
  try {
    result = await resultOf(host, input, scope);
  } catch (error) {
    if (!(error instanceof EnvironmentError) || (error instanceof StoreError && error.busy)) throw error;
    result = failed('setup', error.message);
  }
  try {
    const { attempt, collects } = input;
    const collected = collects && !result.failure ? await collectOutputs(host, attempt) : undefined;
    return { ...result, collected, output: await host.blobs.putOutput(attempt.missionId, result.output) };
  } catch (error) {
    if (!/^E(NOSPC|DQUOT|ROFS|ACCES|NOTDIR)$/.test((error as NodeJS.ErrnoException).code ?? '')) throw error;
    const message = `Cannot store the command's output: ${causeOf(error)}. Is the disk full?`;
    return { ...result, failure: { kind: 'setup', message }, output: { tail: '' } };
  }
}

async function resultOf(host: Host, input: RunInput, scope: ActivityScope): Promise<RunResult> {
  const { program, step } = input;
  const preset = program.kind === 'agent' && program.agent.preset ? program : undefined;
  if (preset?.allowance.maxTokens === 0 || preset?.allowance.maxCostUsd === 0) {
    return failed('budget', 'Nothing is left of the budget.');
  }
  const result = await new Watcher(host, input, scope).result();
  if (!preset?.followUp?.sessionId || result.toolCalls || !sessionIsGone(result.failure)) return result;
  if (preset.followUp.needsSession) {
    return failed('lost', `The agent's session is gone. ${result.failure!.message}`);
  }
  const afresh = { ...preset, followUp: { text: preset.followUp.text } };
  return new Watcher(host, { ...input, step: `${step}/new-session`, program: afresh }, scope).result();
}
