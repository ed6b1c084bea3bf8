// `unknot/workflow`: for a user's own workflow code.
import {
  ApplicationFailure,
  CancellationScope,
  executeChild,
  uuid4,
  type ChildWorkflowOptions,
} from '@temporalio/workflow';
import type { MissionReport } from '../src/core/events/views';
import type { MissionDocument } from '../src/core/plan/schema';

export type { MissionDocument, MissionReport };

/**
 * Runs a mission as a child of the calling workflow, by default on its task queue, and returns the report. If the
 * mission fails or is cancelled, it throws an `ApplicationFailure` of the type `MissionFailed` or `MissionCancelled`,
 * with the report as its detail. If the caller is cancelled, it throws that cancellation once the mission has stopped.
 */
export async function executeMission(
  document: MissionDocument,
  options: ChildWorkflowOptions = {},
): Promise<MissionReport> {
  const scope = CancellationScope.current();
  const report: MissionReport = await executeChild('missionWorkflow', {
    workflowId: `mission-${uuid4()}`,
    // A mission that is terminated runs no clean-up task.
    parentClosePolicy: 'REQUEST_CANCEL',
    ...options,
    args: [document],
  });
  if (report.status === 'completed') return report;
  if (scope.consideredCancelled) await scope.cancelRequested;
  const type = report.status === 'cancelled' ? 'MissionCancelled' : 'MissionFailed';
  throw ApplicationFailure.nonRetryable(`Mission ${report.missionId} ${report.status}: ${report.error}`, type, report);
}
