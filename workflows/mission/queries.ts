import { setHandler, type QueryDefinition } from '@temporalio/workflow';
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
} from '../messages';
import type { Driver } from './driver';

export function setQueries(driver: Driver): void {
  function answer<Result, Args extends unknown[]>(
    query: QueryDefinition<Result | null, Args>,
    description: string,
    read: NoInfer<(mission: Mission, ...args: Args) => Result>,
  ): void {
    const handler = (...args: Args): Result | null => (driver.mission ? read(driver.mission, ...args) : null);
    setHandler(query as QueryDefinition<Result | null, never>, handler as never, { description });
  }

  answer(
    statusQuery,
    'The report. Of a large mission it lists some tasks; give an offset for the next',
    (mission, offset) => reportPage(mission, Number(offset) || 0),
  );
  answer(whyQuery, 'What each unfinished task waits for; or give one task id', (mission, taskId) =>
    taskId == null || mission.tasks.has(taskId) ? whyOf(mission, taskId ?? undefined) : [],
  );
  answer(decisionsQuery, "This run's deadlock decisions, with their evidence", ({ decisions }) => ({
    decisions,
    runs: driver.runs,
  }));
  answer(eventsQuery, "This run's events after the given number", ({ events, data }, after) => ({
    events: pageOf(events, Math.max(0, (Number(after) || 0) + 1 - driver.runs.at(-1)!.firstSeq), (event) => event),
    runs: driver.runs,
    lastSeq: data.seq,
    ended: data.endedAt !== undefined && data.outbox.length === 0,
    project: data.plan.settings.project,
    startedAt: data.startedAt,
    agentHosts: data.plan.team.length > 0 ? data.hosts : [],
  }));
  answer(cyclesQuery, 'The cycles of waits that have not yet been broken', openCycles);
  answer(snapshotQuery, 'What the deadlock workflow scans: blocked tasks, locks and waits', snapshotOf);
  answer(remainsQuery, 'What is to be cleaned up once the mission has closed', ({ index, data }) => ({
    liveWorkflowIds: [...index.live].map(({ live }) => live!.workflowId),
    hosts: [...new Set([data.surroundings.hostId, ...data.hosts])],
    hostId: data.surroundings.hostId,
    keepsScratch: data.plan.settings.volatileCleanup === 'manual',
  }));
  answer(stateQuery, 'The whole state, from which a mission that has ended is resumed', () => driver.continuationNow());
  answer(recordQuery, "All of this run's events and decisions, for the archive", (mission, withState) => ({
    journal: { runId: driver.runs.at(-1)!.runId, events: mission.events, decisions: mission.decisions },
    ...(withState && { report: reportOf(mission), state: driver.continuationNow() }),
  }));
}

/** Small enough for a client that cannot read payloads by reference. */
export function reportPage(mission: Mission, offset: number): MissionReport {
  const tasks = pageOf([...mission.tasks.values()], Math.max(0, offset), (task) => taskReportOf(mission, task));
  return { ...reportOf(mission, []), tasks };
}
