// What a mission's queries answer. It needs no workflow, so a client can answer for a run that never got going.
import type { MissionReport } from '../../events/views';
import { pageOf } from '../../paging';
import { ownCodeOf } from '../../task/kinds';
import { stopGraceOf } from '../../task/own-code';
import { isOver } from '../journal';
import type { CleanupTargets, Continuation, EventPage, MissionRun, MissionRunRecord } from '../records';
import { locksIdOf, type Mission } from '../state';
import { openCycles } from './open-cycles';
import { reportOf, taskReportOf } from './report';
import { sharedWaitsOf, snapshotOf } from './snapshot';
import { whyOf } from './why';

/** A run of the mission's workflow, as far as its queries need it. */
export interface QueriedRun {
  runs: MissionRun[];
  continuationNow(): Continuation;
}

export interface Query {
  description: string;
  /** The argument comes from any client, so it may be of any type. */
  read(mission: Mission, argument?: unknown): unknown;
}

/** By name. */
export const queriesOf = (run: QueriedRun): Record<string, Query> => ({
  status: {
    description: 'The report. Of a large mission it lists some tasks; give an offset for the next',
    read: (mission, offset) => reportPage(mission, Number(offset) || 0),
  },
  why: {
    description: 'What each unfinished task waits for; or give one task id',
    read: (mission, taskId?: string | null) =>
      taskId == null || mission.tasks.has(taskId) ? whyOf(mission, taskId ?? undefined) : [],
  },
  decisions: {
    description: "This run's deadlock decisions, with their evidence",
    read: ({ decisions }) => ({ decisions, runs: run.runs }),
  },
  events: {
    description: "This run's events after the given number",
    read: (mission, after) => eventPage(mission, run.runs, Number(after) || 0),
  },
  cycles: { description: 'The cycles of waits that have not yet been broken', read: openCycles },
  snapshot: { description: 'What the deadlock workflow scans: blocked tasks, locks and waits', read: snapshotOf },
  waits: { description: "Its part of the wait-for graph across the project's missions", read: sharedWaitsOf },
  stakes: { description: "What its tasks hold and want of the project's locks", read: ({ stakes }) => stakes.all() },
  remains: { description: 'What is to be cleaned up once the mission has closed', read: cleanupTargets },
  state: {
    description: 'The whole state, from which a mission that has ended is resumed',
    read: () => run.continuationNow(),
  },
  record: {
    description: "All of this run's events and decisions, for the archive",
    read: (mission, withState): MissionRunRecord => ({
      journal: { runId: run.runs.at(-1)!.runId, events: mission.events, decisions: mission.decisions },
      ...(withState ? { report: reportOf(mission), state: run.continuationNow() } : {}),
    }),
  },
});

/** Small enough for a client that cannot read payloads by reference. */
export function reportPage(mission: Mission, offset: number): MissionReport {
  const tasks = pageOf([...mission.tasks.values()], Math.max(0, offset), (task) => taskReportOf(mission, task));
  return { ...reportOf(mission, []), tasks };
}

function eventPage(mission: Mission, runs: MissionRun[], after: number): EventPage {
  const { events, data } = mission;
  return {
    events: pageOf(events, Math.max(0, after + 1 - runs.at(-1)!.firstSeq), (event) => event),
    runs,
    lastSeq: data.seq,
    ended: isOver(mission),
    project: data.plan.settings.project,
    startedAt: data.startedAt,
    agentHosts: data.plan.team.length > 0 ? data.hosts : [],
  };
}

function cleanupTargets(mission: Mission): CleanupTargets {
  const { index, data, stakes } = mission;
  return {
    liveWorkflowIds: [...index.live].map(({ live }) => live!.workflowId),
    ownCode: [...index.live].flatMap(({ spec, live }) =>
      ownCodeOf(spec) ? { workflowId: live!.workflowId, grace: stopGraceOf(data.plan.settings) } : [],
    ),
    hosts: [...new Set([data.surroundings.hostId, ...data.hosts])],
    hostId: data.surroundings.hostId,
    keepsScratch: data.plan.settings.volatileCleanup === 'manual',
    locks: stakes.hasJoined ? locksIdOf(mission) : undefined,
  };
}
