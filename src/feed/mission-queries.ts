// Reads a mission through its queries, across pages and across the runs of its workflow. Each needs a worker.
import type { Client } from '@temporalio/client';
import { decisionsQuery, eventsQuery, recordQuery, statusQuery } from '../../workflows/messages';
import type { EventPage, Journal, MissionRun, MissionRunRecord } from '../core/mission/records';
import type { Decision } from '../core/deadlock/decision';
import type { MissionEvent } from '../core/events/catalogue';
import type { MissionReport } from '../core/events/views';
import { archiveFolder, soundPart } from '../store/archive';
import { unlessGone } from '../temporal/histories';
import type { Home } from '../system/home';

export async function queryReport(client: Client, missionId: string): Promise<MissionReport | null> {
  const handle = client.workflow.getHandle(missionId);
  const report = await handle.query(statusQuery);
  if (report?.endedAt && report.tasks.length < report.taskCount) {
    const whole = await handle.query(recordQuery, true).catch(inPages);
    if (whole?.report) return whole.report;
  }
  while (report && report.tasks.length < report.taskCount) {
    const page = await handle.query(statusQuery, report.tasks.length);
    if (!page?.tasks.length) break;
    report.tasks.push(...page.tasks);
  }
  return report;
}

/** The next events after `after`, from whichever run holds them. With `home`, archived runs are read from there. */
export async function queryEvents(
  client: Client,
  missionId: string,
  after: number,
  home?: Home,
): Promise<EventPage | null> {
  const latest = await client.workflow.getHandle(missionId).query(eventsQuery, after);
  const holder = latest?.runs.findLast(({ firstSeq }) => firstSeq <= after + 1);
  if (!latest || !holder) return latest;
  const isLatest = holder === latest.runs.at(-1);
  if (isLatest && (!latest.ended || after + latest.events.length >= latest.lastSeq)) return latest;
  const journal =
    archivedJournal(home, missionId, holder) ?? (await queryRecord(client, missionId, holder).catch(inPages))?.journal;
  if (journal) return { ...latest, events: journal.events.filter(({ seq }) => seq > after) };
  return isLatest ? latest : { ...latest, events: await eventsOfRun(client, missionId, latest.runs, holder, after) };
}

/**
 * Each query of a closed run replays it, so such a run is asked for whole. That reply may go by reference, into a
 * payload store that this process does not share; pages never do.
 */
const inPages = (): undefined => undefined;

/** With `home`, archived runs are read from there. */
export async function queryDecisions(client: Client, missionId: string, home?: Home): Promise<Decision[]> {
  const latest = await client.workflow.getHandle(missionId).query(decisionsQuery);
  const decisions: Decision[][] = [];
  for (const run of latest?.runs.slice(0, -1) ?? []) {
    decisions.push(archivedJournal(home, missionId, run)?.decisions ?? (await decisionsOfRun(client, missionId, run)));
  }
  return [...decisions.flat(), ...(latest?.decisions ?? [])];
}

/** Null if Temporal no longer has the run. */
export async function queryRecord(
  client: Client,
  missionId: string,
  { runId }: Pick<MissionRun, 'runId'>,
  withState = false,
): Promise<MissionRunRecord | null> {
  return (await client.workflow.getHandle(missionId, runId).query(recordQuery, withState).catch(unlessGone)) ?? null;
}

/** `run` is one of `runs`, and not the last. */
export async function queryJournal(
  client: Client,
  missionId: string,
  runs: MissionRun[],
  run: MissionRun,
): Promise<Journal> {
  const record = await queryRecord(client, missionId, run);
  return record?.journal ?? { runId: run.runId, events: lost(missionId, runs, run, run.firstSeq - 1), decisions: [] };
}

export function archivedJournal(home: Home | undefined, missionId: string, { runId }: MissionRun): Journal | undefined {
  return home && soundPart(archiveFolder(home, missionId), `run-${runId}`);
}

async function decisionsOfRun(client: Client, missionId: string, { runId }: MissionRun): Promise<Decision[]> {
  const reply = await client.workflow.getHandle(missionId, runId).query(decisionsQuery).catch(unlessGone);
  return reply?.decisions ?? [];
}

async function eventsOfRun(
  client: Client,
  missionId: string,
  runs: MissionRun[],
  run: MissionRun,
  after: number,
): Promise<MissionEvent[]> {
  const page = await client.workflow.getHandle(missionId, run.runId).query(eventsQuery, after).catch(unlessGone);
  return page?.events ?? lost(missionId, runs, run, after);
}

/** A mission may outlive the retention of its first runs. Their events become notes, so the numbers have no gap. */
function lost(missionId: string, runs: MissionRun[], run: MissionRun, after: number): MissionEvent[] {
  const end = runs[runs.indexOf(run) + 1]?.firstSeq ?? 0;
  const data = {
    level: 'debug',
    message: "Lost: Temporal's retention dropped this event before it was archived",
  } as const;
  const ts = new Date(0).toISOString();
  return Array.from({ length: end - after - 1 }, (_, index) => ({
    seq: after + 1 + index,
    ts,
    missionId,
    event: 'log',
    data,
  }));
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
