import type { WorkflowExecutionDescription, WorkflowOptions } from '@temporalio/client';
import { remainsQuery } from '../../workflows/messages';
import type { Continuation, MissionMemo } from '../core/mission/records';
import { causeOf, EnvironmentError, InputError } from '../core/errors';
import { fairnessKeyOf } from '../core/ids';
import { ownLockNames } from '../core/plan/resources';
import { asksForSandbox } from '../core/sandbox/bounds';
import { markdownText } from '../core/text';
import { missingModel } from '../models/access';
import { readFolderEnv } from '../spec';
import { argumentOf, sourceOf } from '../temporal/histories';
import { LARGE_PAYLOAD } from '../store/blobs';
import { KEY_VARIABLE, KeyError } from '../system/encryption';
import { saveVariables } from '../system/mission-variables';
import { hasMoved, notePlanned } from '../system/moves';
import { unsharedKey, unsharedStore } from '../temporal/pollers';
import type { Plan } from '../core/plan/schema';
import { describeMission, untilClosed } from '../feed/locate';
import { pause } from '../system/pause';
import type { Session } from '../worker/session';

/** How long a cluster's own workers get to show that they are alive. */
const PROBE = 5000;
const MAX_WORKER_STARTS = 3;

/** For someone who meets a mission in the Web UI. */
const GUIDE = [
  'An Unknot mission: a graph of tasks that gets itself out of deadlocks.',
  '',
  '- **Current Details** shows what each task waits for, and what was decided. It needs a running worker: `unknot up`.',
  '- **Timeline** has a bar for each task, and a mark for each decision.',
  '- **Queries** answers `why`, `status` and `decisions`.',
].join('\n');

/** Refuses a mission that lacks a model if the worker would be one that this process starts. */
export function checkModelKey(session: Session, plan: Plan): void {
  if (!session.embedded || session.workers().length > 0) return;
  const env = { ...readFolderEnv(session.folder), ...session.env };
  const missing = missingModel(plan, env);
  if (missing) throw new InputError(`The mission cannot start: ${missing}.`);
}

/** A worker that cannot read a mission would leave it waiting, with nothing to say why. */
export async function checkWorkersKeys(session: Session): Promise<void> {
  if (session.embedded && session.workers().every(({ pid }) => pid === process.pid)) return;
  const temporal = await session.temporal();
  const fault = await unsharedKey(temporal, temporal.keys);
  if (fault) throw new KeyError(fault);
}

/** Gives the mission this process's variables, which only the workers of the embedded server can be told. */
export async function lendVariables(session: Session, missionId: string): Promise<void> {
  if (!session.embedded || !session.lendsVariables) return;
  // The key must not lie beside the database that it protects.
  const shell = { ...session.env, [KEY_VARIABLE]: undefined };
  await saveVariables(session.home, missionId, { shell, defaults: readFolderEnv(session.folder) });
}

/** With the memo, the mission is listed in its project before a worker has read it. */
export function startOptions(
  session: Session,
  name: string,
  project: string,
  more?: MissionMemo,
): Pick<WorkflowOptions, 'taskQueue' | 'memo' | 'staticSummary'> {
  // On an outside cluster, the mission's files are here only if its worker is.
  const host = !session.embedded && session.workers().length > 0 ? session.home.open() : undefined;
  const memo = { name, project, ...more, ...(host && { host }) } satisfies MissionMemo;
  return { taskQueue: session.taskQueue, memo, staticSummary: markdownText(name, 80) };
}

type Outline = { name: string; settings: Pick<Plan['settings'], 'project' | 'sandbox'> } & Partial<
  Pick<Plan, 'resources' | 'tasks' | 'team'>
>;

/** Starts the workflow, with a new plan or with the state of an earlier run. False if a mission with this id is running. */
export async function launch(
  session: Session,
  missionId: string,
  plan: Outline,
  args: [Plan] | [null, Continuation],
): Promise<boolean> {
  if (args[0]) await keepPathsOf(session, missionId);
  return startWorkflow(session, missionId, plan, args);
}

/** The paths of a plan that is made after the project has moved mean what they say. */
async function keepPathsOf(session: Session, missionId: string): Promise<void> {
  const { home } = session;
  if (!home.exists) return;
  // Opening it is what notices a move.
  home.open();
  if (hasMoved(home) && (await describeMission(session, missionId))?.status.name !== 'RUNNING')
    notePlanned(home, missionId);
}

async function startWorkflow(
  session: Session,
  missionId: string,
  { name, settings, resources = {}, tasks = [], team = [] }: Outline,
  args: unknown[],
): Promise<boolean> {
  const temporal = await session.temporal();
  const { client } = temporal;
  await checkWorkersKeys(session);
  if (session.embedded && asksForSandbox({ settings, team, tasks })) {
    // The worker would refuse it too, but after `run --detach` has returned.
    const lack = await (
      await import('../runner/sandbox/library.js')
    ).missingSandbox({ settings, team, tasks }, session.env);
    if (lack) throw new InputError(`The mission cannot start: ${lack}`);
  }
  if (!session.embedded && Buffer.byteLength(JSON.stringify(args)) >= LARGE_PAYLOAD) {
    const unshared = await unsharedStore(temporal, session.home, session.env);
    if (unshared)
      throw new EnvironmentError(
        `The mission is too large for a history, and not every worker could read it. ${unshared}`,
      );
  }
  await lendVariables(session, missionId);
  // Missions that start together see each other's names by this.
  const lockNames = ownLockNames({ resources, tasks });
  try {
    const { firstExecutionRunId: runId } = await client.workflow.start('missionWorkflow', {
      ...startOptions(session, name, settings.project, lockNames.length > 0 ? { lockNames } : {}),
      workflowId: missionId,
      args,
      staticDetails: GUIDE,
      priority: { fairnessKey: fairnessKeyOf(missionId) },
    });
    for (const listener of session.launchListeners) listener({ workflowId: missionId, runId });
    return true;
  } catch (error) {
    if ((error as Error).name === 'WorkflowExecutionAlreadyStartedError') return false;
    throw error;
  }
}

/** For a mission that was stopped before a worker had read its document. */
export async function launchAgain(
  session: Session,
  { workflowId, runId, memo }: WorkflowExecutionDescription,
): Promise<void> {
  const { client, blobs } = await session.temporal();
  const { name = workflowId, project = 'default' } = (memo ?? {}) as MissionMemo;
  await startWorkflow(session, workflowId, { name, settings: { project } }, [
    await argumentOf(sourceOf(client, blobs), { workflowId, runId }, 0),
  ]);
}

/** Returns once a worker that will stay has taken the mission on, starting one in the background if need be. */
export async function ensureWorker(session: Session, missionId: string): Promise<void> {
  if (!session.startsWorkers) return;
  const hasWorker = (): boolean => session.workers().some(({ kind }) => kind !== 'run');
  if (!hasWorker() && (await isServedRemotely(session, missionId))) return;
  // A worker may be on its way out just as the mission arrives, so one look is not enough.
  for (let starts = 0; ;) {
    if (!hasWorker() && starts++ < MAX_WORKER_STARTS) session.startBackgroundWorker();
    if (!hasWorker())
      throw new EnvironmentError(`A worker could not be started. See ${session.home.file('worker.log')}.`);
    if (await hasStarted(session, missionId, PROBE)) return;
  }
}

/** For a session that starts no worker: gives those that there are a moment to take the mission on, or to refuse it. */
export async function awaitPickup(session: Session, missionId: string): Promise<void> {
  if (session.startsWorkers) return;
  if (await session.mayHaveWorkers()) await hasStarted(session, missionId, PROBE);
}

export async function isServedRemotely(session: Session, missionId: string): Promise<boolean> {
  return (
    session.workers().length === 0 && (await session.mayHaveRemoteWorkers()) && hasStarted(session, missionId, PROBE)
  );
}

/** Whether a worker answers for the mission within `ms`. Throws the cause if the worker refused its document. */
async function hasStarted(session: Session, missionId: string, ms: number): Promise<boolean> {
  const { client } = await session.temporal();
  const handle = client.workflow.getHandle(missionId);
  const deadline = Date.now() + ms;
  while (Date.now() < deadline) {
    session.closing.signal.throwIfAborted();
    const { status, memo } = await handle.describe();
    if (status.name === 'FAILED')
      throw new InputError(causeOf((await untilClosed(session, missionId, session.closing.signal)).error));
    if (status.name !== 'RUNNING') return true;
    const answered = (): Promise<unknown> =>
      client.withDeadline(deadline, () => handle.query(remainsQuery)).catch(() => null);
    if ((memo as MissionMemo | undefined)?.status && (await answered())) return true;
    await pause(25, session.closing.signal);
  }
  return false;
}
