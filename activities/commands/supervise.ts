import { causeOf, EnvironmentError } from '../../src/core/errors';
import type { WorkResult } from '../../src/core/work';
import { failed, type RunResult } from '../../src/runner/job';
import { StoreError } from '../../src/runner/store-connection';
import type { Host } from '../host';
import { asActivity } from './activity-scope';
import type { RunInput } from './job';
import { Watcher } from './watcher';

/**
 * Runs a command in a detached runner and returns its result. Called again with the same scope, attempt and step, it
 * attaches to that run. It heartbeats for the calling activity, and throws that activity's cancellation.
 */
export function superviseRun(host: Host, input: RunInput): Promise<WorkResult> {
  return asActivity(async (scope) => {
    let result: RunResult;
    try {
      result = await new Watcher(host, input, scope).result();
    } catch (error) {
      if (!(error instanceof EnvironmentError) || (error instanceof StoreError && error.busy)) throw error;
      result = failed('setup', error.message);
    }
    try {
      return { ...result, output: await host.blobs.putOutput(input.attempt.missionId, result.output) };
    } catch (error) {
      if (!/^E(NOSPC|DQUOT|ROFS|ACCES|NOTDIR)$/.test((error as NodeJS.ErrnoException).code ?? '')) throw error;
      const message = `Cannot store the command's output: ${causeOf(error)}. Is the disk full?`;
      return { ...result, failure: { kind: 'setup', message }, output: { tail: '' } };
    }
  });
}
