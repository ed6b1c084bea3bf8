import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import type { Client } from '@temporalio/client';
import type { MissionMemo } from '../core/mission/records';
import { ConflictError, EnvironmentError } from '../core/errors';
import { deadlockWorkflowId, missionIdOf } from '../core/ids';
import { keptWorkLines } from '../core/kept-work';
import { shellWord } from '../core/text';
import { archiveFolder, partIfReadable } from '../store/archive';
import { forgetVariables } from '../system/mission-variables';
import { ensureCleanUp } from '../temporal/clean-up';
import { unlessGone } from '../temporal/grpc-errors';
import { historiesOf, type WorkflowExecution } from '../temporal/histories';
import { listWorkflows, literal } from '../temporal/listing';
import { withLogStore } from '../store/event-log';
import { describeMission, UnknownMissionError, untilClosed } from '../feed/locate';
import { pause } from '../system/pause';
import type { Session } from '../worker/session';
import { closeWorktreesOf, removeWorktreesOf, worktreesWithWork } from '../worktree/close';
import { keptByTask } from '../worktree/kept-work';
import { WorktreeList } from '../worktree/place';

/** For the mission's own clean-up, and again for Temporal, which deletes in the background. */
const PATIENCE = 120_000;
const DELETIONS_AT_ONCE = 16;

export async function deleteMission(session: Session, missionId: string, force: boolean): Promise<void> {
  const { home } = session;
  if (session.embedded && !home.exists) throw new UnknownMissionError(missionId);
  // Not `locateMission`, which throws on a damaged archive.
  const workflow = await describeMission(session, missionId);
  if (!workflow && !existsSync(home.mission(missionId))) throw new UnknownMissionError(missionId);
  if (workflow) await awaitCleanUp(session, missionId);

  const { client, blobs } = await session.temporal();
  const project =
    partIfReadable(archiveFolder(home, missionId), 'summary')?.project ??
    (workflow?.memo as MissionMemo | undefined)?.project;
  const executions = await executionsOf(client, missionId, workflow?.runId);
  await refuseIfRunning(session, missionId);
  if (!force) await refuseIfOnlyCopy(session, missionId);
  // The mission's latest run goes last, since a second call finds the rest through it.
  const isLatest = ({ runId }: WorkflowExecution): boolean => runId === workflow?.runId;
  await deleteAll(
    client,
    executions.filter((execution) => !isLatest(execution)),
  );
  await deleteAll(client, executions.filter(isLatest));
  await untilForgotten(session, missionId);

  forgetVariables(home, missionId);
  await clearWorktrees(session, missionId, force);
  await blobs.removeMission(missionId);
  await rm(home.mission(missionId), { recursive: true, force: true });
  withLogStore(home, (store) => store.forgetMission(missionId, project ?? 'default'));
}

async function refuseIfRunning(session: Session, missionId: string): Promise<void> {
  if ((await describeMission(session, missionId))?.status.name !== 'RUNNING') return;
  throw new ConflictError(`Mission ${missionId} is running. Stop it first: unknot cancel ${shellWord(missionId)}`);
}

async function refuseIfOnlyCopy(session: Session, missionId: string): Promise<void> {
  const trees = await worktreesWithWork(session, missionId);
  if (trees.length === 0) return;
  throw new ConflictError(
    [
      `Mission ${missionId} has work that is on no branch, and deleting it would destroy the only copy:`,
      ...trees.map(({ taskId, path }) => `  "${taskId}" in ${path}`),
      `Copy out what you need, then discard the rest: unknot delete --force ${shellWord(missionId)}`,
    ].join('\n'),
  );
}

/** A command may have written more since the first look. No report will name the branches after this, so they are told. */
async function clearWorktrees(session: Session, missionId: string, force: boolean): Promise<void> {
  if (force) await removeWorktreesOf(session, missionId);
  for (const { left } of await closeWorktreesOf(session, missionId)) {
    if (left) throw new ConflictError(`The work in ${left.path} could not be kept, so it stays there: ${left.reason}`);
  }
  for (const [taskId, { kept }] of keptByTask(WorktreeList.ofMission(session.home, missionId)))
    for (const line of keptWorkLines(taskId, { kept })) session.options.onProgress?.(line);
}

/** The deadlock workflow may still be stopping processes, or writing the archive that is about to be removed. */
async function awaitCleanUp(session: Session, missionId: string): Promise<void> {
  await refuseIfRunning(session, missionId);
  const { client } = await session.temporal();
  const workflowId = deadlockWorkflowId(missionId);
  if (!(await ensureCleanUp(client, missionId))) return;
  const timeout = AbortSignal.timeout(PATIENCE);
  await session.stopQueryWorker();
  await session.ask(() => untilClosed(session, workflowId, timeout), 'wind-up');
  if (!timeout.aborted) return;
  throw new EnvironmentError(
    `Mission ${missionId} is still being cleaned up. Try again; the workflow ${workflowId} shows what it waits for.`,
  );
}

/** A search finds every run that ever had the id, but may lag; the latest run's history names the newest children. */
async function executionsOf(
  client: Client,
  missionId: string,
  runId: string | undefined,
): Promise<WorkflowExecution[]> {
  const found = new Map<string, WorkflowExecution>();
  const query = `WorkflowId = ${literal(missionId)} OR WorkflowId STARTS_WITH ${literal(`${missionId}/`)}`;
  for await (const { workflowId, runId, type } of listWorkflows(client, query)) {
    const isChild = type === 'taskWorkflow' || type === 'deadlockWorkflow';
    const owner = isChild ? missionIdOf(workflowId) : type === 'missionWorkflow' && workflowId;
    if (owner === missionId) found.set(runId, { workflowId, runId });
  }
  const latest = runId ? [{ runId, firstSeq: 1 }] : [];
  for await (const { history, ...execution } of historiesOf(client, missionId, latest))
    found.set(execution.runId, execution);
  return [...found.values()];
}

async function deleteAll(client: Client, executions: WorkflowExecution[]): Promise<void> {
  const { namespace } = client.options;
  const queue = executions.values();
  const work = async (): Promise<void> => {
    for (const workflowExecution of queue) {
      await client.workflowService.deleteWorkflowExecution({ namespace, workflowExecution }).catch(unlessGone);
    }
  };
  await Promise.all(Array.from({ length: DELETIONS_AT_ONCE }, work));
}

async function untilForgotten(session: Session, missionId: string): Promise<void> {
  const { client } = await session.temporal();
  const query = `WorkflowId = ${literal(missionId)} AND WorkflowType = 'missionWorkflow'`;
  const started = Date.now();
  let told = false;
  while ((await describeMission(session, missionId)) || (await client.workflow.count(query)).count > 0) {
    session.closing.signal.throwIfAborted();
    const waited = Date.now() - started;
    if (waited > PATIENCE) throw new EnvironmentError(`Temporal has not yet deleted mission ${missionId}. Try again.`);
    if (waited > 3000 && !told) session.options.onProgress?.('Waiting for Temporal, which deletes in the background.');
    told = waited > 3000;
    await pause(Math.min(25 + waited / 4, 1000), session.closing.signal);
  }
}
