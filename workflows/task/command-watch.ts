// While a command waits for its mission, as in `unknot lock acquire`, it is watched with no heartbeats.
import { CancellationScope, condition, type ActivityOptions } from '@temporalio/workflow';
import type { CommandInput, HandOver, WorkResult } from '../../src/core/work';
import { whileCommandRuns } from '../activity-calls';
import type { TaskContext } from './context';

/** Temporal then tries it again, which makes up for a worker that died with no other started since. */
const QUIET: ActivityOptions = { heartbeatTimeout: undefined, startToCloseTimeout: '6h' };

export async function watchCommand(context: TaskContext, summary: string, input: CommandInput): Promise<WorkResult> {
  const { relay, run } = context;
  const beating = whileCommandRuns(run.task.settings);
  const watch = (handOver: HandOver, options: ActivityOptions): Promise<WorkResult | null> =>
    context.host(summary, (host) => host.runCommand({ ...input, handOver }), options);

  for (;;) {
    const result = await watch({ afterWaiting: 2 * beating.heartbeatTimeout }, beating);
    if (result) return result;
    if (relay.isIdle) continue;
    const { workerStarts } = context;
    const quiet = new CancellationScope();
    const isOver = (): Promise<void> => condition(() => relay.isIdle || context.workerStarts > workerStarts);
    const ended = await quiet
      .run(() => Promise.race([watch('once-working', QUIET), isOver()]))
      .finally(() => quiet.cancel());
    if (ended) return ended;
  }
}
