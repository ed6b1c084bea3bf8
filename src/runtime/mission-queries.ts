// Reads a mission through its queries, across pages and across the runs of its workflow. Each needs a worker.
import type { Client } from '@temporalio/client';
import { decisionsQuery, eventsQuery, statusQuery, type EventPage } from '../../workflows/messages';
import type { Decision } from '../core/deadlock/decision';
import type { MissionEvent } from '../core/events/catalogue';
import type { MissionReport } from '../core/events/views';

/** `first` is a first page that the caller has already. */
export async function queryReport(
  client: Client,
  missionId: string,
  first?: MissionReport,
): Promise<MissionReport | null> {
  const handle = client.workflow.getHandle(missionId);
  const report = first ?? (await handle.query(statusQuery));
  while (report && report.tasks.length < report.taskCount) {
    const page = await handle.query(statusQuery, report.tasks.length);
    if (!page?.tasks.length) break;
    report.tasks.push(...page.tasks);
  }
  return report;
}

/** The next events after `after`, from whichever run holds them. */
export async function queryEvents(client: Client, missionId: string, after: number): Promise<EventPage | null> {
  const latest = await client.workflow.getHandle(missionId).query(eventsQuery, after);
  const holder = latest?.runs.findLast(({ firstSeq }) => firstSeq <= after + 1);
  if (!latest || holder === latest.runs.at(-1)) return latest;
  const earlier = await client.workflow.getHandle(missionId, holder!.runId).query(eventsQuery, after);
  return { ...latest, events: earlier!.events };
}

export async function queryAllEvents(client: Client, missionId: string): Promise<MissionEvent[]> {
  const events: MissionEvent[] = [];
  for (;;) {
    const page = await queryEvents(client, missionId, events.length);
    events.push(...(page?.events ?? []));
    if (!page || events.length >= page.lastSeq) return events;
  }
}

export async function queryDecisions(client: Client, missionId: string): Promise<Decision[]> {
  const latest = await client.workflow.getHandle(missionId).query(decisionsQuery);
  const decisions: Decision[][] = [];
  for (const { runId } of latest?.runs.slice(0, -1) ?? []) {
    decisions.push((await client.workflow.getHandle(missionId, runId).query(decisionsQuery))!.decisions);
  }
  return [...decisions.flat(), ...(latest?.decisions ?? [])];
}

/** The workflow of a mission that was terminated never learnt of it, so its own report says that it still runs. */
export function asTerminated(report: MissionReport, closedAt: Date | undefined): MissionReport {
  if (report.endedAt) return report;
  const tasks = report.tasks.map((task) =>
    task.status === 'done' || task.status === 'failed' || task.attempts === 0
      ? { ...task, waitingFor: undefined }
      : { ...task, status: 'failed' as const, error: 'the mission was terminated', waitingFor: undefined },
  );
  const team = report.team.filter(({ volatile }) => !volatile);
  const error = 'The mission was terminated';
  return {
    ...report,
    status: 'cancelled',
    error,
    endedAt: closedAt?.toISOString(),
    tasks,
    team,
    approvals: [],
    needsPerson: false,
  };
}
