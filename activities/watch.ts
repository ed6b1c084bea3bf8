// A workflow can only signal or cancel another, so it queries and awaits others through these.
import type { Snapshot } from '../src/core/deadlock/snapshot';
import { causeOf } from '../src/core/errors';
import type { MissionReport } from '../src/core/events/views';
import type { CleanupTargets } from '../src/core/mission/records';
import { warn } from '../src/host/activity-scope';
import type { Host } from '../src/host/host';
import { withClient } from '../src/host/with-client';
import { unlessGone } from '../src/temporal/grpc-errors';
import { reportLostWatches } from '../src/temporal/lost-watches';
import { awaitMission, awaitWorkflow, findClosed, lookAtMission } from '../src/temporal/mission-watch';
import { promptly, queryIfOpen } from '../src/temporal/open-queries';
import type { Closure } from '../workflows/closure';
import { snapshotQuery, statusQuery } from '../workflows/messages';

/** They throw only while Temporal cannot answer, so they are retried without limit. */
export interface WatchActivities {
  /** Null if it has closed, or has not yet begun. */
  scanMission(input: { missionId: string; checksHosts?: boolean }): Promise<Snapshot | null>;
  awaitWorkflow(input: { workflowId: string }): Promise<Closure>;
  /** Returns once the chain of runs that began with `firstRunId` has closed; null if it left nothing to be found. */
  awaitMission(input: { missionId: string; firstRunId: string }): Promise<CleanupTargets | null>;
  /** The same, with no wait. */
  lookAtMission(input: { missionId: string; firstRunId: string }): Promise<CleanupTargets | null | 'running'>;
  /** For `executeMission`: the report of a mission that has ended, with its tasks from `offset` on. */
  readReportPage(input: { missionId: string; offset: number }): Promise<MissionReport | null>;
  /** Those of the mission's children that have closed. */
  findClosed(input: { missionId: string; workflowIds: string[] }): Promise<string[]>;
}

export function watchActivities(host: Host): WatchActivities {
  return {
    scanMission: ({ missionId, checksHosts }) =>
      withClient(async (client) => {
        const snapshot = await promptly(client, () => queryIfOpen(client, missionId, snapshotQuery));
        const others = (checksHosts && snapshot?.hosts?.filter((id) => id !== host.id)) || [];
        // The next scan tries again, and this one may have a deadlock to report.
        await reportLostWatches(client, missionId, others).catch((error) =>
          warn(`Could not check the mission's hosts: ${causeOf(error)}`),
        );
        return snapshot ?? null;
      }),
    awaitWorkflow: ({ workflowId }) => withClient((client) => awaitWorkflow(client, workflowId)),
    awaitMission: ({ missionId, firstRunId }) =>
      withClient(async (client) => (await awaitMission(client, missionId, firstRunId).catch(unlessGone)) ?? null),
    lookAtMission: ({ missionId, firstRunId }) =>
      withClient(async (client) => (await lookAtMission(client, missionId, firstRunId).catch(unlessGone)) ?? null),
    readReportPage: ({ missionId, offset }) =>
      withClient(async (client) => {
        const mission = client.workflow.getHandle(missionId);
        return (await promptly(client, () => mission.query(statusQuery, offset)).catch(unlessGone)) ?? null;
      }),
    findClosed: ({ missionId, workflowIds }) => withClient((client) => findClosed(client, missionId, workflowIds)),
  };
}
