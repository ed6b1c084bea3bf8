import type { MissionMemo } from '../core/mission/records';
import type { MissionStatus } from '../core/events/views';
import type { Totals } from '../core/totals';
import { listArchives } from '../store/archive';
import type { ClusterLink } from '../temporal/link';

export interface MissionSummary {
  missionId: string;
  name: string;
  project: string;
  status: MissionStatus;
  needsPerson: boolean;
  startedAt: string;
  endedAt?: string;
  /** Of a mission that has ended, unless an earlier release ran it. */
  totals?: Totals;
}

function fail(error: Error): never {
  throw error;
}

/** Newest first: those that Temporal has, and those that are only archived. It needs no worker. */
export async function listMissions(session: ClusterLink, { running = false } = {}): Promise<MissionSummary[]> {
  if (session.embedded && !session.home.exists) return [];
  const { client, taskQueue } = await session.temporal();
  const { listMissionRuns } = await import('../temporal/listing.js');
  const state = running ? "ExecutionStatus = 'Running'" : "ExecutionStatus != 'ContinuedAsNew'";
  const latest = new Map<string, { runStart: Date; summary: MissionSummary }>();
  for await (const workflow of listMissionRuns<MissionMemo>(client, taskQueue, state, fail)) {
    const { workflowId: missionId, startTime, closeTime } = workflow;
    if ((latest.get(missionId)?.runStart ?? 0) > startTime) continue;
    const { name = missionId, project = 'default', startedAt = startTime, ...memo } = workflow.memo;
    const closure = workflow.status;
    const status =
      closure === 'RUNNING' || closure === 'COMPLETED'
        ? (memo.status ?? 'active')
        : closure === 'FAILED'
          ? 'failed'
          : 'cancelled';
    const needsPerson = closure === 'RUNNING' && memo.needsPerson === true;
    const totals = closure === 'COMPLETED' && memo.totals;
    const times = { startedAt: new Date(startedAt).toISOString(), endedAt: closeTime?.toISOString() };
    latest.set(missionId, {
      runStart: startTime,
      summary: { missionId, name, project, status, needsPerson, ...times, ...(totals && { totals }) },
    });
  }
  const archived = running ? [] : (await listArchives(session.home)).filter(({ missionId }) => !latest.has(missionId));
  const summaries = archived.map(({ missionId, name, project, status, startedAt, endedAt }) => ({
    missionId,
    name,
    project,
    status,
    needsPerson: false,
    startedAt,
    endedAt,
  }));
  return [...[...latest.values()].map(({ summary }) => summary), ...summaries].sort((a, b) =>
    b.startedAt.localeCompare(a.startedAt),
  );
}
