import { randomUUID } from 'node:crypto';
import type { Client } from '@temporalio/client';
import { childClosingSignal, noticeSignal } from '../../workflows/messages';
import { markCleanedUp, openMissions } from '../system/open-missions';
import { ensureCleanUp } from '../temporal/clean-up';
import { plainCauseOf, unlessGone } from '../temporal/grpc-errors';
import { isOpen } from '../temporal/run-status';
import { activeRuns, cancelRuns, waitingRuns } from '../runner/control';
import { RunStore } from '../runner/run-store';
import type { Home } from '../system/home';
import { missionsWithVariables } from '../system/mission-variables';
import { forgetEndedVariables } from '../temporal/ended-variables';

/** For the missions that have a command running here. */
const INTERVAL = 3000;
const ROUNDS_BETWEEN_FULL_SWEEPS = 5;
const SWEEP_TIMEOUT = 2000;

interface Link {
  client: Client;
  isEmbedded: boolean;
}

/**
 * Stops runners whose task has closed, and has missions cleaned up after. Workflows do this themselves; this is for what
 * they could not reach, as when the host was away or they were terminated. Returns the function that ends it.
 */
export function startJanitor(home: Home, temporal: Link, log: (line: string) => void): () => void {
  const { client } = temporal;
  let sweeping = false;
  let rounds = 0;
  const sweep = async (): Promise<void> => {
    if (sweeping) return;
    sweeping = true;
    try {
      if (rounds === 0) await announceStart(home, client);
      const isFull = rounds++ % ROUNDS_BETWEEN_FULL_SWEEPS === 0;
      // A mission of another host, or one that began under the first release, shows only by its runners.
      const working = activeRuns(home).map(({ missionId }) => missionId);
      if (isFull) await stopOrphans(home, client);
      for (const missionId of new Set([...working, ...(isFull ? openMissions(home) : [])]))
        if (!(await ensureCleanUp(client, missionId))) markCleanedUp(home, missionId);
      if (isFull) await sweepVariables(home, temporal);
    } catch (error) {
      log(`Could not look for what ended missions have left: ${plainCauseOf(error)}`);
    } finally {
      sweeping = false;
    }
  };
  void sweep();
  const timer = setInterval(sweep, INTERVAL).unref();
  return () => clearInterval(timer);
}

/** Removes the saved variables of missions that ended with no clean-up of their own. */
export async function sweepVariables(home: Home, { client, isEmbedded }: Link): Promise<void> {
  if (!isEmbedded) return;
  await client.withDeadline(Date.now() + SWEEP_TIMEOUT, async () => {
    for (const missionId of missionsWithVariables(home)) await forgetEndedVariables(home, client, missionId);
  });
}

/** The watch over a command that waits has no heartbeat, so Temporal cannot tell that it died with its worker. */
async function announceStart(home: Home, client: Client): Promise<void> {
  for (const { workflowId, attempt } of waitingRuns(home)) {
    const notice = { type: 'unwatched', id: randomUUID(), attempt } as const;
    await client.workflow.getHandle(workflowId).signal(noticeSignal, notice).catch(unlessGone);
  }
}

async function stopOrphans(home: Home, client: Client): Promise<void> {
  for (const { missionId, workflowId, scope } of activeRuns(home)) {
    // With no workflow, the runner may belong to another cluster that this folder also uses.
    const task = await client.workflow.getHandle(workflowId).describe().catch(unlessGone);
    const isOwn = task?.raw.workflowExecutionInfo?.firstRunId === scope;
    if (!task || (isOwn && isOpen(task.status))) continue;
    await cancelRuns(RunStore.of(home.path), { scope }, Date.now());
    if (isOwn) await client.workflow.getHandle(missionId).signal(childClosingSignal, workflowId).catch(unlessGone);
  }
}
