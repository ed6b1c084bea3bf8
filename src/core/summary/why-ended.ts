// What `why` says of a mission that has ended, and so waits for nothing.
import type { MissionReport, TaskReport } from '../events/views';
import type { Why } from '../mission/views/why';
import { oneLine, quoteList } from '../text';
import { causesOf, failedBefore, isBlocked } from './summary';
import { causeLines } from './text';

/** In the shape of a running mission's answer: from one task, or from all that failed, down to the root causes. */
export function whyEnded({ tasks }: MissionReport, taskId?: string): Why[] {
  const failed = new Map(tasks.filter(({ status }) => status === 'failed').map((task) => [task.id, task]));
  const found = new Set(taskId === undefined ? failed.values() : tasks.filter(({ id }) => id === taskId));
  const chain: Why[] = [];
  for (const task of found) {
    const blockers = failed.has(task.id) ? failedBefore(task, failed) : [];
    const on = blockers.map((blocker) => ({ blocker, via: 'dependency' as const }));
    chain.push({ taskId: task.id, status: task.status, reason: reasonOf(task), on });
    for (const id of blockers) found.add(failed.get(id)!);
  }
  return chain;
}

function reasonOf({ status, error = '', skipReason }: TaskReport): string {
  if (status === 'failed') return `failed: ${oneLine(error, 200)}`;
  if (status === 'skipped') return `was skipped: ${skipReason}`;
  return status === 'done' ? 'is done' : 'had not run when the mission ended';
}

export function whyEndedText(report: MissionReport, taskId?: string): string {
  const task = report.tasks.find(({ id }) => id === taskId);
  const own = [taskId, ...(task?.items ?? [])];
  const causes = causesOf(report).filter(
    ({ taskIds, blocked }) => !task || [...taskIds, ...blocked].some((id) => own.includes(id)),
  );
  if (task && causes.length === 0)
    return `"${task.id}" is ${task.status}. ${task.skipReason ?? task.error ?? ''}`.trim();
  const ending = report.status === 'cancelled' ? 'was cancelled' : `has ${report.status}`;
  const state =
    task && isBlocked(task)
      ? `"${task.id}" did not run, because ${quoteList(causes.flatMap(({ taskIds }) => taskIds))} failed.`
      : `Mission ${report.missionId} ${ending}, and waits for nothing.`;
  const error = causes.length === 0 && report.error ? ` ${report.error}.` : '';
  return [state + error, ...causeLines(causes).map((lines) => lines.join('\n'))].join('\n\n');
}
