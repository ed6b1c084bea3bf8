import { ApplicationFailure } from '@temporalio/activity';
import type { Reply } from '../src/core/requests';
import type { HandOver, WorkResult } from '../src/core/work';
import { cancelRuns, type RunSelector } from '../src/runner/control';
import { RunStore } from '../src/runner/run-store';
import { StoreError } from '../src/runner/store-connection';
import type { Host } from '../src/host/host';
import { asActivity } from '../src/host/activity-scope';
import type { RunInput } from '../src/commands/job';
import { superviseRun } from '../src/commands/supervise';
import { unlessHandedOver } from '../src/commands/watcher';

export { activeRuns, forgetRuns, interruptRuns, type ActiveRun } from '../src/runner/control';

export interface CommandActivities {
  /** Runs the command once, however often it is called. Cancelling it leaves the command running: see `stopRuns`. */
  runCommand(input: RunInput & { handOver: HandOver }): Promise<WorkResult | null>;
  runCommand(input: RunInput): Promise<WorkResult>;
  /** Returns when the processes of these runs are gone. A late `runCommand` for one of them starts nothing. */
  stopRuns(selector: RunSelector): Promise<void>;
  /** Hands the reply to the command that waits for it. `id` is that of the `request` notice. */
  answerRequest(input: { id: string; reply: Reply }): Promise<void>;
}

export function commandActivities(host: Host): CommandActivities {
  /** A full disk or a damaged store fails the activity for good, since retries would hide it. */
  async function withStore(work: (store: RunStore) => Promise<void> | void): Promise<void> {
    try {
      await work(RunStore.of(host.home.path));
    } catch (error) {
      if (error instanceof StoreError && !error.busy) throw ApplicationFailure.nonRetryable(error.message, 'RunStore');
      throw error;
    }
  }

  return {
    runCommand: ((input: RunInput) =>
      superviseRun(host, input).catch(unlessHandedOver)) as CommandActivities['runCommand'],
    stopRuns: (selector) =>
      asActivity(({ scheduledAt }) => withStore((store) => cancelRuns(store, selector, scheduledAt))),
    answerRequest: ({ id, reply }) => withStore((store) => store.endRequest(id, reply)),
  };
}
