import { WorkflowNotFoundError, type Client } from '@temporalio/client';
import { missionIdOf } from '../core/ids';
import { markCleanedUp, openMissions } from '../system/open-missions';
import { ensureCleanUp } from '../temporal/clean-up';
import { plainCauseOf } from '../temporal/grpc-errors';
import { activeRuns, cancelRuns } from '../runner/control';
import { RunStore } from '../runner/run-store';
import type { Home } from '../system/home';
import { missionsWithVariables } from '../system/mission-variables';
import type { Temporal } from '../temporal/connection';
import { forgetEndedVariables } from '../temporal/ended-variables';

const INTERVAL = 15_000;
const SWEEP_TIMEOUT = 2000;

/**
 * Stops runners whose task has closed, and has missions cleaned up after. Workflows do this themselves; this is for what
 * they could not reach, as when the host was away or they were terminated. Returns the function that ends it.
 */
export function startJanitor(home: Home, temporal: Temporal, log: (line: string) => void): () => void {
  const { client } = temporal;
  let sweeping = false;
  const sweep = async (): Promise<void> => {
    if (sweeping) return;
    sweeping = true;
    try {
      for (const { workflowId, scope } of activeRuns(home)) {
        if (await hasClosed(client, workflowId, scope)) await cancelRuns(RunStore.of(home.path), { scope }, Date.now());
      }
      // A mission of another host, or one that began under the first release, shows only by its runners.
      for (const missionId of new Set([
        ...openMissions(home),
        ...activeRuns(home).map((run) => missionIdOf(run.workflowId)),
      ])) {
        if (!(await ensureCleanUp(client, missionId))) markCleanedUp(home, missionId);
      }
      await sweepVariables(home, temporal);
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
export async function sweepVariables(home: Home, { cluster, client }: Temporal): Promise<void> {
  if (!cluster.embedded) return;
  await client.withDeadline(Date.now() + SWEEP_TIMEOUT, async () => {
    for (const missionId of missionsWithVariables(home)) await forgetEndedVariables(home, client, missionId);
  });
}

async function hasClosed(client: Client, workflowId: string, scope: string): Promise<boolean> {
  try {
    const { status, raw } = await client.workflow.getHandle(workflowId).describe();
    return status.name !== 'RUNNING' || raw.workflowExecutionInfo?.firstRunId !== scope;
  } catch (error) {
    // The runner may belong to another cluster that this folder also uses.
    if (error instanceof WorkflowNotFoundError) return false;
    throw error;
  }
}
