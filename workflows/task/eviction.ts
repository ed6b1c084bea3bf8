// The victim's side of a resource deadlock. Its locks pass on only once it has reported, which it does last.
import { ActivityFailure, isCancellation } from '@temporalio/workflow';
import { causeOf } from '../../src/core/errors';
import { checkpointFor, recordLocks } from '../../src/core/task/checkpoints';
import { addNote, agentOf, attemptOf, isBuiltIn, note } from '../../src/core/task/life';
import type { Eviction, EvictionOrder } from '../../src/core/task/protocol';
import { nextAttempt } from '../../src/core/task/setbacks';
import type { RollbackResult } from '../../src/core/work';
import { HostLost } from '../activity-calls';
import { Evicted, type Run } from './run';
import { moveHost, snapshotWorkspace } from './workspace';

export async function giveWay(run: Run, order: EvictionOrder): Promise<void> {
  const { life, line } = run;
  const eviction = await stepBack(run, order).catch((error): Eviction => {
    if (error instanceof HostLost) moveHost(run, error.successor);
    else if (isCancellation(error) || !(error instanceof ActivityFailure)) throw error;
    return startOver(run, order, { action: 'restart', keeps: [], failedSteps: [causeOf(error)], restoredFiles: [] });
  });
  // The mission frees the locks on this report, so it must not take the end of the attempt as leave to do so first.
  life.ended = undefined;
  try {
    await run.interruptible(async () => {
      const reply = await line.request({ type: 'evicted', ...eviction });
      const snapshot = eviction.action === 'rollback' ? await snapshotWorkspace(run) : undefined;
      recordLocks(life.session, reply.locks ?? [], snapshot);
      if (eviction.action === 'rollback')
        life.session.messages.push(`${reply.text} Other tasks may have changed files meanwhile: read them again.`);
    });
  } catch (error) {
    // It kept older locks, and those were wanted too.
    if (error instanceof Evicted) return giveWay(run, error.order);
    throw error;
  }
}

async function stepBack(run: Run, order: EvictionOrder): Promise<Eviction> {
  const { life, relay } = run;
  const { session } = life;
  const wasRunning = relay.waitIsRelayed;
  relay.waitIsRelayed = false;
  if (wasRunning) await run.stopRuns();
  const action = order.restart ? 'restart' : 'preempt';
  if (!isBuiltIn(agentOf(life)) || !session.head)
    return startOver(run, order, { action, keeps: [], failedSteps: [], restoredFiles: [] });

  const { checkpoint, kept } = order.restart
    ? { checkpoint: { head: session.first }, kept: [] }
    : checkpointFor(session, order.contested);
  const result = await rollBack(run, checkpoint, order.reason);
  if (!result.ok) return startOver(run, order, { action, keeps: [], failedSteps: [result.reason], restoredFiles: [] });
  if (order.restart)
    return startOver(run, order, { action, keeps: [], failedSteps: [], restoredFiles: result.restored });

  // Stopping its runs has fenced off this attempt's number.
  if (wasRunning) life.attempt++;
  Object.assign(session, { head: result.head, next: undefined, checkpoints: kept, told: [] });
  life.stage = { name: 'work' };
  return { action: 'rollback', keeps: kept.map(({ lock }) => lock), failedSteps: [], restoredFiles: result.restored };
}

async function rollBack(run: Run, to: { head?: string; snapshot?: string }, reason: string): Promise<RollbackResult> {
  const { life, state } = run;
  const input = { attempt: attemptOf(life), head: life.session.head!, checkpoint: to.head!, reason };
  const result = await run.host('Roll back to the checkpoint', (host) => host.rollBack(input));
  const { tree } = state;
  if (!result.ok || !tree) return result;
  const snapshot = to.snapshot ?? state.setUp!;
  const restored = await run.host('Restore the worktree', (host) => host.restoreWorktree({ tree, snapshot }));
  return restored.ok ? result : { ok: false, reason: restored.reason ?? 'the worktree could not be restored' };
}

/** Ends the attempt without spending a retry. */
function startOver({ life }: Run, order: EvictionOrder, eviction: Eviction): Eviction {
  if (life.stage.name === 'work') {
    note(life, 'agent:finished', { agentName: life.agent ?? 'shell', exitCode: 143, duration: life.session.workedMs });
  }
  if (order.restart) life.notes = life.task.notes;
  else
    addNote(
      life,
      `${order.reason} Attempt ${life.attempt} was stopped part-way; check what it left before you repeat anything.`,
    );
  nextAttempt(life);
  return eviction;
}
