// The one reader of a mission's workflow. Whatever shows, copies, archives or exports its events gets them here.
import type { QueryDefinition } from '@temporalio/common';
import { decisionsQuery, eventsQuery, recordQuery, statusQuery } from '../../workflows/messages';
import type { EventPage, Journal, MissionRun, MissionRunRecord } from '../core/mission/records';
import type { Decision } from '../core/deadlock/decision';
import type { MissionEvent } from '../core/events/catalogue';
import type { MissionReport } from '../core/events/views';
import { isEnded } from '../core/status';
import { archiveFolder, partIfReadable } from '../store/archive';
import { unlessGone } from '../temporal/grpc-errors';
import type { ClusterLink, ReadOptions } from '../temporal/link';

const LOST_AT = new Date(0).toISOString();
/** What pages and scripts ask for on a timer. */
const POLLED = ['status', 'why', 'cycles', 'snapshot', 'waits', 'decisions'];

/** Reads across pages and across the runs of the workflow. A run that is archived is read from the archive. */
export class MissionReader {
  /** With `runId`, it reads the mission as that run knew it. */
  constructor(
    private readonly link: Pick<ClusterLink, 'home' | 'read' | 'answers'>,
    private readonly missionId: string,
    private readonly options: ReadOptions & { runId?: string } = {},
  ) {}

  query<Result, Args extends unknown[]>(query: QueryDefinition<Result, Args>, ...args: Args): Promise<Result> {
    return this.queryRun(this.options.runId, query, ...args);
  }

  /** Null, as from every query, until a worker has checked the mission's document. */
  async report(): Promise<MissionReport | null> {
    const report = await this.query(statusQuery);
    if (report?.endedAt && report.tasks.length < report.taskCount) {
      const whole = await this.query(recordQuery, true).catch(inPages);
      if (whole?.report) return whole.report;
    }
    while (report && report.tasks.length < report.taskCount) {
      const page = await this.query(statusQuery, report.tasks.length);
      if (!page?.tasks.length) break;
      report.tasks.push(...page.tasks);
    }
    return report;
  }

  /** The report with no tasks in it. */
  totals(): Promise<MissionReport | null> {
    return this.query(statusQuery, Number.MAX_SAFE_INTEGER);
  }

  /** The next events after `after`, from whichever run holds them. A caller that has the `latest` run's page passes it. */
  async page(after: number, latest?: EventPage | null): Promise<EventPage | null> {
    latest ??= await this.query(eventsQuery, after);
    const holder = latest?.runs.findLast(({ firstSeq }) => firstSeq <= after + 1);
    if (!latest || !holder) return latest;
    const isLatest = holder === latest.runs.at(-1);
    if (isLatest && (!latest.ended || after + latest.events.length >= latest.lastSeq)) return latest;
    const journal = await this.journal(holder).catch(inPages);
    if (journal) return { ...latest, events: journal.events.filter(({ seq }) => seq > after) };
    if (isLatest) return latest;
    const earlier = await this.queryRun(holder.runId, eventsQuery, after).catch(unlessGone);
    return { ...latest, events: earlier?.events ?? this.lostEvents(latest.runs, holder, after) };
  }

  async decisions(): Promise<Decision[]> {
    const latest = await this.query(decisionsQuery);
    const decisions: Decision[][] = [];
    for (const run of latest?.runs.slice(0, -1) ?? []) {
      const earlier = this.archived(run) ?? (await this.queryRun(run.runId, decisionsQuery).catch(unlessGone));
      decisions.push(earlier?.decisions ?? []);
    }
    return [...decisions.flat(), ...(latest?.decisions ?? [])];
  }

  /** All the events and decisions of one run. Undefined if neither the archive nor Temporal has the run. */
  async journal(run: MissionRun): Promise<Journal | undefined> {
    return this.archived(run) ?? (await this.record(run.runId))?.journal;
  }

  archived({ runId }: MissionRun): Journal | undefined {
    return partIfReadable(archiveFolder(this.link.home, this.missionId), `run-${runId}`);
  }

  async record(runId: string, withState = false): Promise<MissionRunRecord | undefined> {
    return (await this.queryRun(runId, recordQuery, withState).catch(unlessGone)) ?? undefined;
  }

  /** A mission may outlive the retention of its first runs. Their events become notes, so the numbers have no gap. */
  lostEvents(runs: MissionRun[], run: MissionRun, after = run.firstSeq - 1): MissionEvent[] {
    const end = runs[runs.indexOf(run) + 1]?.firstSeq ?? 0;
    const message = "Lost: Temporal's retention dropped this event before it was archived";
    const note = { ts: LOST_AT, missionId: this.missionId, event: 'log', data: { level: 'debug', message } } as const;
    return Array.from({ length: end - after - 1 }, (_, index) => ({ seq: after + 1 + index, ...note }));
  }

  private queryRun<Result, Args extends unknown[]>(
    runId: string | undefined,
    query: QueryDefinition<Result, Args>,
    ...args: Args
  ): Promise<Result> {
    const { link, missionId, options } = this;
    return link.read((client) => {
      const ask = (): Promise<Result> => client.workflow.getHandle(missionId, runId).query(query, ...args);
      const isPolled = POLLED.includes(query.name);
      return isPolled && link.answers ? link.answers.to(client, [missionId, runId, query.name, ...args], ask) : ask();
    }, options);
  }
}

export const isLost = ({ ts }: MissionEvent): boolean => ts === LOST_AT;

/**
 * Each query of a closed run replays it, so such a run is asked for whole. That reply may go by reference, into a
 * payload store that this process does not share; pages never do.
 */
const inPages = (): undefined => undefined;

/** The workflow of a mission that was terminated never learnt of it, so its own report says that it still runs. */
export function asTerminated(report: MissionReport, closedAt: Date | undefined): MissionReport {
  if (report.endedAt) return report;
  const tasks = report.tasks.map((task) =>
    isEnded(task.status) || task.attempts === 0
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
