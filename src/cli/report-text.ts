import { answerCommands } from '../core/approvals';
import type { ApprovalView, MissionReport, TaskReport } from '../core/events/views';
import { keptWorkText } from '../core/kept-work';
import { isSettled } from '../core/status';
import {
  causesOf,
  deniedTools,
  elapsedOf,
  failureText,
  hasMergedWork,
  inversionNotes,
  isBlocked,
  sandboxNotes,
} from '../core/summary/summary';
import { formatDuration, oneLine, plural, quoteList } from '../core/text';
import { costText, tokensOf } from '../core/usage';
import { table } from './table';

/** Of a larger mission, tasks that are done are left out. */
const MAX_ROWS = 60;

export function reportText(report: MissionReport): string {
  const { missionId, status, tasks, usage, branch, approvals } = report;
  const failure = failureText(report);
  const shown = (tasks.length > MAX_ROWS ? tasks.filter((task) => !isSettled(task.status)) : inPlace(tasks)).slice(
    0,
    MAX_ROWS,
  );
  const causes = causesOf(report);
  const rootsOf = ({ id }: TaskReport): string[] =>
    causes.filter(({ blocked }) => blocked.includes(id)).flatMap(({ taskIds }) => taskIds);
  const rows = shown.map((task) => [
    task.id,
    isBlocked(task) ? 'blocked' : task.status,
    String(task.attempts),
    task.attempts ? formatDuration(task.duration) : '',
    isBlocked(task) && rootsOf(task).length > 0 ? `by ${quoteList(rootsOf(task), 3)}` : remarkOn(task),
  ]);
  const done = tasks.filter((task) => task.status === 'done').length;
  const skipped = tasks.filter((task) => task.status === 'skipped').length;
  const elapsed = elapsedOf(report, Date.now());
  const cost = tokensOf(usage) > 0 ? `, ${tokensOf(usage).toLocaleString('en-US')} tokens, ${costText(usage, 2)}` : '';
  return [
    rows.length > 0 && table([['TASK', 'STATUS', 'ATTEMPTS', 'TIME', ''], ...rows]),
    shown.length < tasks.length && `${plural(tasks.length - shown.length, 'task')} not shown; --json lists all.`,
    '',
    `Mission ${missionId} ${report.endedAt ? '' : 'is '}${status}: ${done} of ${plural(tasks.length, 'task')} done${skipped > 0 ? ` and ${skipped} skipped` : ''} in ${formatDuration(elapsed)}${cost}.`,
    failure && `${oneLine(failure, 500)}.`,
    ...tasks
      .flatMap(sandboxNotes)
      .slice(0, MAX_ROWS)
      .map((line) => oneLine(line, 1000)),
    ...(branch ? whereTheWorkIs(report) : []),
    ...inversionNotes(report),
    ...approvals.map(approvalText),
  ]
    .filter((line) => typeof line === 'string')
    .join('\n')
    .trimStart();
}

/** Each item below its `forEach` task. */
function inPlace(tasks: TaskReport[]): TaskReport[] {
  return tasks
    .filter(({ itemOf }) => itemOf === undefined)
    .flatMap((task) => [task, ...tasks.filter(({ itemOf }) => itemOf === task.id)]);
}

function whereTheWorkIs(report: MissionReport): string[] {
  const { branch, tasks, endedAt } = report;
  const elsewhere = tasks.flatMap(keptWorkText);
  const isAll = !tasks.some((task) => task.branch ?? task.worktree);
  const merged = `Its ${isAll ? '' : 'merged '}work is on the branch ${branch}.`;
  return [
    hasMergedWork(report) ? merged : `Nothing ${endedAt ? 'was merged' : 'has been merged yet'}.`,
    ...elsewhere.slice(0, MAX_ROWS).map((line) => oneLine(line, 2000)),
    ...(elsewhere.length > MAX_ROWS ? [`${elsewhere.length - MAX_ROWS} more; --json lists all.`] : []),
  ];
}

function remarkOn(task: TaskReport): string {
  const { error, skipReason, waitingFor, denials, absorbed, score, branch } = task;
  const remarks = [
    error,
    skipReason,
    waitingFor,
    absorbed.length > 0 && `absorbed ${quoteList(absorbed, 3)}`,
    denials && `denied ${deniedTools(task)}`,
    score !== undefined && `score ${score}`,
  ];
  return [branch && `kept on ${branch}`, ...remarks].filter(Boolean).join('; ');
}

export function approvalText(approval: Omit<ApprovalView, 'requestedAt' | 'answers'> & { answers: string[] }): string {
  const { requestId, taskId, gateName, message } = approval;
  const about = taskId === undefined ? '' : `, "${oneLine(taskId, 100)}"`;
  return [
    `Request ${requestId} (${oneLine(gateName, 100)}${about}): ${oneLine(message, 700)}`,
    ...answerCommands(approval).map((command) => `  ${oneLine(command, 400)}`),
  ].join('\n');
}
