// The victim's side of a resource deadlock. Its locks pass on only once it has reported, which it does last.
import { ActivityFailure, isCancellation } from '@temporalio/workflow';
import { causeOf } from '../../src/core/errors';
import { hasRule } from '../../src/core/rules';
import { checkpointFor, recordLocks } from '../../src/core/task/checkpoints';
import { addNote, attemptOf, isBuiltIn, note } from '../../src/core/task/run';
import type { Eviction, EvictionOrder } from '../../src/core/task/protocol';
import { nextAttempt } from '../../src/core/task/attempts';
import { quoteList } from '../../src/core/text';
import type { RollbackResult } from '../../src/core/work';
import { HostLost } from '../activity-calls';
import { Evicted, StageFailure, type TaskContext } from './context';
import { moveHost, snapshotWorkspace } from './workspace';

export async function giveWay(context: TaskContext, order: EvictionOrder): Promise<void> {
  const { run, channel, relay } = context;
  const eviction = await stepBack(context, order).catch((error): Eviction => {
    if (error instanceof HostLost) moveHost(context, error.successor);
    else if (isCancellation(error) || !(error instanceof ActivityFailure)) throw error;
    // Its processes could not be stopped, so it must not report that it has given way.
    else if ((relay.waitIsRelayed || run.task.spec.service) && hasRule(run.task, 'confirmedStops')) throw error;
    relay.waitIsRelayed = false;
    return startOver(context, order, {
      action: 'restart',
      keeps: [],
      failedSteps: [causeOf(error)],
      restoredFiles: [],
    });
  });
  // The mission frees the locks on this report, so it must not take the end of the attempt as leave to do so first.
  run.ended = undefined;
  try {
    await context.interruptible(async () => {
      const reply = await channel.request({ type: 'evicted', ...eviction });
      const snapshot = eviction.action === 'rollback' ? await snapshotWorkspace(context) : undefined;
      recordLocks(run.session, reply.locks ?? [], snapshot);
      if (eviction.action !== 'rollback') return;
      // The work cannot go on from the checkpoint without the locks that it had there.
      if (!reply.ok && hasRule(run.task, 'locksForEachAttempt'))
        throw new StageFailure({ kind: 'deadlock', message: reply.text });
      run.session.messages.push(`${reply.text} Other tasks may have changed files meanwhile: read them again.`);
    });
  } catch (error) {
    // It kept older locks, and those were wanted too.
    if (error instanceof Evicted) return giveWay(context, error.order);
    throw error;
  }
}

async function stepBack(context: TaskContext, order: EvictionOrder): Promise<Eviction> {
  const { run, relay } = context;
  const { session } = run;
  const wasRunning = relay.waitIsRelayed || run.task.spec.service !== undefined;
  if (wasRunning) await context.stopRuns();
  relay.waitIsRelayed = false;
  const action = order.restart ? 'restart' : 'preempt';
  if (!isBuiltIn(run) || !session.head)
    return startOver(context, order, { action, keeps: [], failedSteps: [], restoredFiles: [] });

  const { checkpoint, kept } = order.restart
    ? { checkpoint: { head: session.first }, kept: [] }
    : checkpointFor(session, order.contested);
  const result = await rollBack(context, checkpoint, order.reason);
  if (!result.ok)
    return startOver(context, order, { action, keeps: [], failedSteps: [result.reason], restoredFiles: [] });
  const files = { restoredFiles: result.restored, leftFiles: result.left };
  if (order.restart) return startOver(context, order, { action, keeps: [], failedSteps: [], ...files });

  // Stopping its runs has fenced off this attempt's number.
  if (wasRunning) run.attempt++;
  Object.assign(session, { head: result.head, next: undefined, checkpoints: kept, told: [] });
  run.stage = { name: 'work' };
  return { action: 'rollback', keeps: kept.map(({ lock }) => lock), failedSteps: [], ...files };
}

async function rollBack(
  context: TaskContext,
  to: { head?: string; snapshot?: string },
  reason: string,
): Promise<RollbackResult> {
  const { run, state } = context;
  const input = { attempt: attemptOf(run), head: run.session.head!, checkpoint: to.head!, reason };
  const result = await context.host('Roll back to the checkpoint', (host) => host.rollBack(input));
  const { tree } = state;
  if (!result.ok || !tree) return result;
  const snapshot = to.snapshot ?? state.setUp!;
  const restored = await context.host('Restore the worktree', (host) => host.restoreWorktree({ tree, snapshot }));
  return restored.ok ? result : { ok: false, reason: restored.reason ?? 'the worktree could not be restored' };
}

/** Ends the attempt without spending a retry. */
function startOver({ run }: TaskContext, order: EvictionOrder, eviction: Eviction): Eviction {
  if (run.stage.name === 'work') {
    note(run, 'agent:finished', { agentName: run.agent ?? 'shell', exitCode: 143, duration: run.session.workedMs });
  }
  if (order.restart) run.notes = run.task.notes;
  else
    addNote(
      run,
      `${order.reason} Attempt ${run.attempt} was stopped part-way; check what it left before you repeat anything.`,
    );
  // Its next attempt has a new transcript, without the rollback's own message.
  if (eviction.leftFiles)
    addNote(
      run,
      `Changes of an earlier attempt remain in ${quoteList(eviction.leftFiles, 50)}, mixed with those of others.`,
    );
  nextAttempt(run);
  return eviction;
}
