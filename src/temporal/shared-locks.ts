// What the workflows need of Temporal to share locks between missions. `workflowId` is that of the locks workflow.
import type { Client } from '@temporalio/client';
import { locksQuery, stakesQuery, waitsQuery } from '../../workflows/messages';
import { showsStuckTasks, waitingMissions, type Look } from '../core/deadlock/across';
import type { LocksInput, Whereabouts } from '../core/locks/project';
import type { MissionMemo } from '../core/mission/records';
import { ensureCleanUp } from './clean-up';
import { unlessGone } from './grpc-errors';
import { listMissionRuns } from './listing';
import { promptly, queryIfOpen } from './open-queries';
import { isOpen } from './run-status';

export type ProjectScan = 'closed' | 'clear' | [Look, Look];

export async function startLocks(
  client: Client,
  taskQueue: string,
  { workflowId, continueAsNewAfter }: { workflowId: string; continueAsNewAfter?: number },
): Promise<void> {
  const last = await client.workflow.getHandle(workflowId).describe().catch(unlessGone);
  const previousRunId = last?.status.name === 'COMPLETED' ? undefined : last?.runId;
  await client.workflow.start('locksWorkflow', {
    workflowId,
    taskQueue,
    args: [{ previousRunId, continueAsNewAfter } satisfies LocksInput],
    workflowIdConflictPolicy: 'USE_EXISTING',
    staticSummary: "Owns a project's shared locks",
  });
}

export async function findLockUsers(
  client: Client,
  taskQueue: string,
  { workflowId, previousRunId }: { workflowId: string; previousRunId?: string },
): Promise<string[]> {
  const found = await Promise.all([
    listedUsers(client, taskQueue, workflowId),
    membersOf(client, workflowId, previousRunId),
  ]);
  return [...new Set(found.flat())];
}

export async function scanProject(client: Client, workflowId: string, mayDeadlock: boolean): Promise<ProjectScan> {
  const first = await look(client, workflowId, mayDeadlock);
  if (!first) return 'closed';
  if (!showsStuckTasks(first)) return 'clear';
  const second = await look(client, workflowId, true);
  return second ? [first, second] : 'closed';
}

/** Temporal's list lags behind, which the earlier run's own record makes up for. That record may have been deleted. */
async function listedUsers(client: Client, taskQueue: string, workflowId: string): Promise<string[]> {
  const filter = "(ExecutionStatus = 'Running' OR ExecutionStatus = 'Terminated')";
  const missionIds: string[] = [];
  for await (const { workflowId: missionId, memo, status } of listMissionRuns<MissionMemo>(client, taskQueue, filter)) {
    if (memo.locks !== workflowId) continue;
    if (status === 'RUNNING' || (await ensureCleanUp(client, missionId))) missionIds.push(missionId);
  }
  return missionIds;
}

async function membersOf(client: Client, workflowId: string, runId: string | undefined): Promise<string[]> {
  if (runId === undefined) return [];
  const run = client.workflow.getHandle(workflowId, runId);
  const table = await promptly(client, () => run.query(locksQuery)).catch(unlessGone);
  return table?.members.map(({ missionId }) => missionId) ?? [];
}

export async function whereabouts(client: Client, workflowId: string, missionId: string): Promise<Whereabouts> {
  const mission = await client.workflow.getHandle(missionId).describe().catch(unlessGone);
  if (mission?.type !== 'missionWorkflow' || mission.status.name === 'COMPLETED') return { state: 'gone' };
  const chain = mission.raw.workflowExecutionInfo!.firstRunId!;
  if (isOpen(mission.status)) {
    const { status, locks } = (mission.memo ?? {}) as MissionMemo;
    // A later mission may have taken the id.
    return status !== undefined && locks !== workflowId ? { state: 'gone' } : { state: 'running', chain };
  }
  if (!(await ensureCleanUp(client, missionId))) return { state: 'gone' };
  const run = client.workflow.getHandle(missionId, mission.runId);
  return { state: 'closed', chain, stakes: (await promptly(client, () => run.query(stakesQuery))) ?? [] };
}

/** A mission that has closed still answers queries, with waits that are over, so it is not asked. */
async function look(client: Client, workflowId: string, asksMissions: boolean): Promise<Look | undefined> {
  const table = await promptly(client, () => queryIfOpen(client, workflowId, locksQuery));
  if (!table) return undefined;
  const missions = await Promise.all(
    (asksMissions ? waitingMissions(table) : []).map(async (missionId) => {
      const waits = await promptly(client, () => queryIfOpen(client, missionId, waitsQuery));
      return waits ? [{ missionId, waits }] : [];
    }),
  );
  return { table, missions: missions.flat() };
}
