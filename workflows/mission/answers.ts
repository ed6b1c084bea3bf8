// What a mission's queries answer. It needs no workflow, so a client can answer for a run that never got going.
import type { QueryDefinition } from '@temporalio/common';
import type { MissionReport } from '../../src/core/events/views';
import { openCycles } from '../../src/core/mission/open-cycles';
import { reportOf, taskReportOf } from '../../src/core/mission/report';
import { snapshotOf } from '../../src/core/mission/snapshot';
import type { Mission } from '../../src/core/mission/state';
import { whyOf } from '../../src/core/mission/why';
import { pageOf } from '../../src/core/paging';
import {
  cyclesQuery,
  decisionsQuery,
  eventsQuery,
  recordQuery,
  remainsQuery,
  snapshotQuery,
  stateQuery,
  statusQuery,
  whyQuery,
  type Continuation,
  type Run,
} from '../messages';

/** A run, as far as its queries need it. */
export interface Holder {
  runs: Run[];
  continuationNow(): Continuation;
}

export interface Answer {
  name: string;
  description: string;
  read(mission: Mission, ...args: unknown[]): unknown;
}

function answer<Result, Args extends unknown[]>(
  { name }: QueryDefinition<Result | null, Args>,
  description: string,
  read: NoInfer<(mission: Mission, ...args: Args) => Result>,
): Answer {
  return { name, description, read: read as Answer['read'] };
}

export const answersOf = (holder: Holder): Answer[] => [
  answer(
    statusQuery,
    'The report. Of a large mission it lists some tasks; give an offset for the next',
    (mission, offset) => reportPage(mission, Number(offset) || 0),
  ),
  answer(whyQuery, 'What each unfinished task waits for; or give one task id', (mission, taskId) =>
    taskId == null || mission.tasks.has(taskId) ? whyOf(mission, taskId ?? undefined) : [],
  ),
  answer(decisionsQuery, "This run's deadlock decisions, with their evidence", ({ decisions }) => ({
    decisions,
    runs: holder.runs,
  })),
  answer(eventsQuery, "This run's events after the given number", ({ events, data }, after) => ({
    events: pageOf(events, Math.max(0, (Number(after) || 0) + 1 - holder.runs.at(-1)!.firstSeq), (event) => event),
    runs: holder.runs,
    lastSeq: data.seq,
    ended: data.endedAt !== undefined && data.outbox.length === 0,
    project: data.plan.settings.project,
    startedAt: data.startedAt,
    agentHosts: data.plan.team.length > 0 ? data.hosts : [],
  })),
  answer(cyclesQuery, 'The cycles of waits that have not yet been broken', openCycles),
  answer(snapshotQuery, 'What the deadlock workflow scans: blocked tasks, locks and waits', snapshotOf),
  answer(remainsQuery, 'What is to be cleaned up once the mission has closed', ({ index, data }) => ({
    liveWorkflowIds: [...index.live].map(({ live }) => live!.workflowId),
    hosts: [...new Set([data.surroundings.hostId, ...data.hosts])],
    hostId: data.surroundings.hostId,
    keepsScratch: data.plan.settings.volatileCleanup === 'manual',
  })),
  answer(stateQuery, 'The whole state, from which a mission that has ended is resumed', () => holder.continuationNow()),
  answer(recordQuery, "All of this run's events and decisions, for the archive", (mission, withState) => ({
    journal: { runId: holder.runs.at(-1)!.runId, events: mission.events, decisions: mission.decisions },
    ...(withState && { report: reportOf(mission), state: holder.continuationNow() }),
  })),
];

/** Up to and including the run `runId`, which was started with `continuation`. */
export function runsUpTo(runId: string, continuation: Partial<Continuation> | undefined): Run[] {
  return [...(continuation?.runs ?? []), { runId, firstSeq: (continuation?.saved?.data?.seq ?? 0) + 1 }];
}

/** Small enough for a client that cannot read payloads by reference. */
export function reportPage(mission: Mission, offset: number): MissionReport {
  const tasks = pageOf([...mission.tasks.values()], Math.max(0, offset), (task) => taskReportOf(mission, task));
  return { ...reportOf(mission, []), tasks };
}
