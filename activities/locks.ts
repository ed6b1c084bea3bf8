import type { Whereabouts } from '../src/core/locks/project';
import { activityInfo } from '../src/host/activity-scope';
import { withClient } from '../src/host/with-client';
import { findLockUsers, scanProject, startLocks, whereabouts, type ProjectScan } from '../src/temporal/shared-locks';

/** `workflowId` is that of the locks workflow. They throw only while Temporal cannot answer. */
export interface LockActivities {
  /** Does nothing if it is running. */
  startLocks(input: { workflowId: string; continueAsNewAfter?: number }): Promise<void>;
  findLockUsers(input: { workflowId: string; previousRunId?: string }): Promise<string[]>;
  surveyMissions(input: { workflowId: string; missionIds: string[] }): Promise<Whereabouts[]>;
  /** Two looks, one after the other, if the first shows tasks that are stuck. */
  scanProject(input: { workflowId: string; mayDeadlock: boolean }): Promise<ProjectScan>;
}

export function lockActivities(): LockActivities {
  return {
    startLocks: (input) => withClient((client) => startLocks(client, activityInfo().taskQueue, input)),
    findLockUsers: (input) => withClient((client) => findLockUsers(client, activityInfo().taskQueue, input)),
    surveyMissions: ({ workflowId, missionIds }) =>
      withClient((client) => Promise.all(missionIds.map((id) => whereabouts(client, workflowId, id)))),
    scanProject: ({ workflowId, mayDeadlock }) => withClient((client) => scanProject(client, workflowId, mayDeadlock)),
  };
}
