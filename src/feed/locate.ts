import type { WorkflowExecutionDescription } from '@temporalio/client';
import { InputError } from '../core/errors';
import { head } from '../core/text';
import { pause } from '../system/pause';
import { abortable } from '../temporal/abortable';
import { isOutage } from '../temporal/grpc-errors';
import { isEndOf, readArchive, type Archive } from '../store/archive';
import type { ClusterLink } from '../temporal/link';

export class UnknownMissionError extends InputError {
  constructor(missionId: string) {
    super(`There is no mission "${head(missionId, 200)}". "unknot list" shows those of this folder.`);
  }
}

/** Where a mission is read from. With an archive, no server and no worker are needed. */
export type MissionLocation =
  | { archive: Archive; workflow?: WorkflowExecutionDescription }
  | { archive?: undefined; workflow: WorkflowExecutionDescription };

export async function findMission(session: ClusterLink, missionId: string): Promise<MissionLocation | undefined> {
  const archive = await readArchive(session.home, missionId);
  if (session.isAsleep && (archive || !session.home.exists)) return archive && { archive };
  const workflow = await describeMission(session, missionId);
  if (!workflow) return archive && { archive };
  // A refusal must not hide the mission that the run was meant to resume.
  const isCurrent = (archive && isEndOf(archive, workflow)) || wasRefused({ workflow });
  return archive && isCurrent ? { archive, workflow } : { workflow };
}

export async function locateMission(session: ClusterLink, missionId: string): Promise<MissionLocation> {
  const found = await findMission(session, missionId);
  if (!found) throw new UnknownMissionError(missionId);
  return found;
}

export async function describeMission(
  session: ClusterLink,
  missionId: string,
): Promise<WorkflowExecutionDescription | undefined> {
  if (!missionId || Buffer.byteLength(missionId) > 1000) return undefined;
  const { client } = await session.temporal();
  const workflow = await client.workflow
    .getHandle(missionId)
    .describe()
    .catch((error: Error) => (error.name === 'WorkflowNotFoundError' ? undefined : Promise.reject(error)));
  return workflow?.type === 'missionWorkflow' ? workflow : undefined;
}

export function isRunning({ workflow }: MissionLocation): boolean {
  return workflow?.status.name === 'RUNNING';
}

/** A run fails only when a worker refuses it. */
export function wasRefused({ workflow }: MissionLocation): boolean {
  return workflow?.status.name === 'FAILED';
}

/** Resolves when the workflow closes, however it does, or when `signal` is aborted. Outlasts an outage of Temporal. */
export async function untilClosed(
  session: ClusterLink,
  workflowId: string,
  signal: AbortSignal,
): Promise<{ result?: unknown; error?: Error }> {
  const { client } = await session.temporal();
  while (!signal.aborted) {
    try {
      return { result: await abortable(client, signal, () => client.workflow.getHandle(workflowId).result()) };
    } catch (error) {
      const { name } = error as Error;
      if (name === 'WorkflowFailedError' || name === 'WorkflowNotFoundError') return { error: error as Error };
      if (!isOutage(error) && !signal.aborted) throw error;
      await pause(1000, signal);
    }
  }
  return {};
}
