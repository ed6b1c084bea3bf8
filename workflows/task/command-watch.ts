// While a command waits for its mission, as in `unknot lock acquire`, it is watched with no heartbeats.
import { CancellationScope, condition, type ActivityOptions } from '@temporalio/workflow';
import type { Activities } from '../../activities';
import type { CommandInput, HandOver, WorkResult } from '../../src/core/work';
import { whileCommandRuns } from '../activity-calls';
import type { TaskContext } from './context';

/**
 * The task is told if this watch may have died: by a worker that starts on its host, or by a scan of the mission that
 * finds no worker there. The timeout makes up for what both miss.
 */
const QUIET: ActivityOptions = { heartbeatTimeout: undefined, startToCloseTimeout: '6h' };

/** An activity that attaches to the command, and gives null if it hands the watch over. */
type Watch<Result> = (host: Activities, handOver: HandOver, isTakenOver: boolean) => Promise<Result | null>;

export function watchCommand(context: TaskContext, summary: string, input: CommandInput): Promise<WorkResult> {
  return watchToEnd(context, summary, (host, handOver) => host.runCommand({ ...input, handOver }));
}

/** Relays the command's requests meanwhile. */
export function watchToEnd<Result>(context: TaskContext, summary: string, attach: Watch<Result>): Promise<Result> {
  const { relay, run } = context;
  const beating = whileCommandRuns(run.task.settings);
  let watches = 0;
  const watch = (handOver: HandOver, options: ActivityOptions): Promise<Result | null> =>
    context.host(summary, (host) => attach(host, handOver, watches++ > 0), options);

  return relay.during(async () => {
    for (;;) {
      const result = await watch({ afterWaiting: 2 * beating.heartbeatTimeout }, beating);
      if (result) return result;
      if (relay.isIdle) continue;
      const { lostWatches } = context;
      const quiet = new CancellationScope();
      const isOver = (): Promise<void> => condition(() => relay.isIdle || context.lostWatches > lostWatches);
      const ended = await quiet
        .run(() => Promise.race([watch('once-working', QUIET), isOver()]))
        .finally(() => quiet.cancel());
      if (ended) return ended;
    }
  });
}
