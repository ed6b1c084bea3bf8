// `unknot/workflow`: for a user's own workflow code.
import {
  ApplicationFailure,
  CancellationScope,
  executeChild,
  uuid4,
  type ChildWorkflowOptions,
} from '@temporalio/workflow';
import type { MissionReport } from '../src/core/events/views';
import { pageOf } from '../src/core/paging';
import type { MissionDocument } from '../src/core/plan/schema';
import { anywhere, DEFAULT_TIMEOUTS } from './activity-calls';

export type { MissionDocument, MissionReport };

/** Its detail is the report too, but must fit in a payload: of a large mission it lists the failed tasks first. */
export type MissionFailure = ApplicationFailure & { report: MissionReport };

/**
 * Runs a mission as a child of the calling workflow, by default on its task queue, and returns the report. If the
 * mission fails or is cancelled, it throws a `MissionFailure` of the type `MissionFailed` or `MissionCancelled`.
 * If the caller is cancelled, it throws that cancellation once the mission has stopped.
 */
export async function executeMission(
  document: MissionDocument,
  options: ChildWorkflowOptions = {},
): Promise<MissionReport> {
  const scope = CancellationScope.current();
  const first: MissionReport = await executeChild('missionWorkflow', {
    workflowId: `mission-${uuid4()}`,
    // A mission that is terminated runs no clean-up task.
    parentClosePolicy: 'REQUEST_CANCEL',
    ...options,
    args: [document],
  });
  if (first.status !== 'completed' && scope.consideredCancelled) await scope.cancelRequested;
  const report = await CancellationScope.nonCancellable(() => withAllTasks(first, options.taskQueue));
  if (report.status === 'completed') return report;

  const failedFirst = [true, false].flatMap((failed) =>
    report.tasks.filter(({ status }) => (status === 'failed') === failed),
  );
  const detail =
    report.tasks.length === first.tasks.length ? report : { ...report, tasks: pageOf(failedFirst, 0, (task) => task) };
  const type = report.status === 'cancelled' ? 'MissionCancelled' : 'MissionFailed';
  const message = `Mission ${report.missionId} ${report.status}: ${report.error}`;
  throw Object.assign(ApplicationFailure.nonRetryable(message, type, detail), { report }) satisfies MissionFailure;
}

/** A mission's result has only as many tasks as fit in one payload. */
async function withAllTasks(first: MissionReport, taskQueue: string | undefined): Promise<MissionReport> {
  const { missionId, taskCount, endedAt } = first;
  const tasks = [...first.tasks];
  const activities = anywhere(DEFAULT_TIMEOUTS, "Read the mission's report", { taskQueue });
  while (tasks.length < taskCount) {
    const page = await activities.readReportPage({ missionId, offset: tasks.length });
    if (!page || page.endedAt !== endedAt)
      throw ApplicationFailure.nonRetryable(
        `Mission ${missionId} was resumed or deleted before all of its report was read.`,
        'ReportGone',
      );
    tasks.push(...page.tasks);
  }
  return { ...first, tasks };
}
