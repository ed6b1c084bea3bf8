// What the workflows need of Temporal to share locks between missions.
import { Context } from '@temporalio/activity';
import type { Client } from '@temporalio/client';
import { showsStuckTasks, waitingMissions, type Look } from '../src/core/deadlock/across';
import type { LocksInput, Whereabouts } from '../src/core/locks/project';
import type { MissionMemo } from '../src/core/mission/records';
import { ensureCleanUp } from '../src/temporal/clean-up';
import { unlessGone } from '../src/temporal/grpc-errors';
import { listMissionRuns } from '../src/temporal/listing';
import { queryIfOpen } from '../src/temporal/open-queries';
import { locksQuery, stakesQuery, waitsQuery } from '../workflows/messages';
import { promptly, withClient } from './watch';

/** `workflowId` is that of the locks workflow. They throw only while Temporal cannot answer. */
export interface LockActivities {
  /** Does nothing if it is running. */
  startLocks(input: { workflowId: string; continueAsNewAfter?: number }): Promise<void>;
  findLockUsers(input: { workflowId: string; previousRunId?: string }): Promise<string[]>;
  surveyMissions(input: { workflowId: string; missionIds: string[] }): Promise<Whereabouts[]>;
  /** Two looks, one after the other, if the first shows tasks that are stuck. */
  scanProject(input: { workflowId: string; mayDeadlock: boolean }): Promise<'closed' | 'clear' | [Look, Look]>;
}

export function lockActivities(): LockActivities {
  return {
    startLocks: ({ workflowId, continueAsNewAfter }) =>
      withClient(async (client) => {
        const last = await client.workflow.getHandle(workflowId).describe().catch(unlessGone);
        const previousRunId = last?.status.name === 'COMPLETED' ? undefined : last?.runId;
        await client.workflow.start('locksWorkflow', {
          workflowId,
          taskQueue: Context.current().info.taskQueue,
          args: [{ previousRunId, continueAsNewAfter } satisfies LocksInput],
          workflowIdConflictPolicy: 'USE_EXISTING',
          staticSummary: "Owns a project's shared locks",
        });
      }),
    findLockUsers: ({ workflowId, previousRunId }) =>
      withClient(async (client) => {
        const found = await Promise.all([
          listedUsers(client, workflowId),
          membersOf(client, workflowId, previousRunId),
        ]);
        return [...new Set(found.flat())];
      }),
    surveyMissions: ({ workflowId, missionIds }) =>
      withClient((client) => Promise.all(missionIds.map((id) => whereabouts(client, workflowId, id)))),
    scanProject: ({ workflowId, mayDeadlock }) =>
      withClient(async (client) => {
        const first = await look(client, workflowId, mayDeadlock);
        if (!first) return 'closed';
        if (!showsStuckTasks(first)) return 'clear';
        const second = await look(client, workflowId, true);
        return second ? [first, second] : 'closed';
      }),
  };
}

/** Temporal's list lags behind, which the earlier run's own record makes up for. That record may have been deleted. */
async function listedUsers(client: Client, workflowId: string): Promise<string[]> {
  const filter = "(ExecutionStatus = 'Running' OR ExecutionStatus = 'Terminated')";
  const missionIds: string[] = [];
  for await (const { workflowId: missionId, memo, status } of listMissionRuns<MissionMemo>(
    client,
    Context.current().info.taskQueue,
    filter,
  )) {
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

async function whereabouts(client: Client, workflowId: string, missionId: string): Promise<Whereabouts> {
  const mission = await client.workflow.getHandle(missionId).describe().catch(unlessGone);
  if (mission?.type !== 'missionWorkflow' || mission.status.name === 'COMPLETED') return { state: 'gone' };
  const chain = mission.raw.workflowExecutionInfo!.firstRunId!;
  if (mission.status.name === 'RUNNING' || mission.status.name === 'CONTINUED_AS_NEW') {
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
