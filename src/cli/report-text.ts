import type { ApprovalView, MissionReport, TaskReport } from '../core/events/views';
import { addKeptWork, keptWorkLines, keptWorkOf } from '../core/kept-work';
import { isSettled } from '../core/status';
import { formatDuration, oneLine, plural, quoteList, shellWord } from '../core/text';
import { costText, tokensOf } from '../core/usage';
import { table } from './table';

/** Of a larger mission, tasks that are done are left out. */
const MAX_ROWS = 60;

export function reportText(report: MissionReport): string {
  const { missionId, status, tasks, usage, error, branch, approvals } = report;
  const shown = (tasks.length > MAX_ROWS ? tasks.filter((task) => !isSettled(task.status)) : inPlace(tasks)).slice(
    0,
    MAX_ROWS,
  );
  const rows = shown.map((task) => [
    task.id,
    task.status,
    String(task.attempts),
    task.attempts ? formatDuration(task.duration) : '',
    remarkOn(task),
  ]);
  const done = tasks.filter((task) => task.status === 'done').length;
  const skipped = tasks.filter((task) => task.status === 'skipped').length;
  const elapsed = (report.endedAt ? Date.parse(report.endedAt) : Date.now()) - Date.parse(report.startedAt);
  const cost = tokensOf(usage) > 0 ? `, ${tokensOf(usage).toLocaleString('en-US')} tokens, ${costText(usage, 2)}` : '';
  return [
    rows.length > 0 && table([['TASK', 'STATUS', 'ATTEMPTS', 'TIME', ''], ...rows]),
    shown.length < tasks.length && `${plural(tasks.length - shown.length, 'task')} not shown; --json lists all.`,
    '',
    `Mission ${missionId} ${report.endedAt ? '' : 'is '}${status}: ${done} of ${plural(tasks.length, 'task')} done${skipped > 0 ? ` and ${skipped} skipped` : ''} in ${formatDuration(elapsed)}${cost}.`,
    error && status === 'failed' && `${oneLine(error, 500)}.`,
    ...(branch ? whereTheWorkIs(report) : []),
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

function whereTheWorkIs({ branch, tasks, endedAt }: MissionReport): string[] {
  // A report from before `merged` has only the files to go by.
  const hasMerged = tasks.some(
    (task) => task.merged ?? (task.status === 'done' && task.filesCreated.length + task.filesEdited.length > 0),
  );
  const elsewhere = tasks.flatMap((task) => [
    ...keptWorkLines(task.id, task.kept ? task : addKeptWork(task, keptWorkOf({ branch: task.branch }))),
    ...(task.worktree ? [`"${task.id}": its files are still in ${task.worktree}.`] : []),
  ]);
  const isAll = !tasks.some((task) => task.branch ?? task.worktree);
  const merged = `Its ${isAll ? '' : 'merged '}work is on the branch ${branch}.`;
  return [
    hasMerged ? merged : `Nothing ${endedAt ? 'was merged' : 'has been merged yet'}.`,
    ...elsewhere.slice(0, MAX_ROWS).map((line) => oneLine(line, 2000)),
    ...(elsewhere.length > MAX_ROWS ? [`${elsewhere.length - MAX_ROWS} more; --json lists all.`] : []),
  ];
}

function remarkOn({ error, skipReason, waitingFor, denials, absorbed, score, branch }: TaskReport): string {
  const remarks = [
    error,
    skipReason,
    waitingFor,
    absorbed.length > 0 && `absorbed ${quoteList(absorbed, 3)}`,
    denials && `denied ${quoteList([...new Set(denials.map(({ tool }) => tool))], 3)}`,
    score !== undefined && `score ${score}`,
  ];
  return [branch && `kept on ${branch}`, ...remarks].filter(Boolean).join('; ');
}

export function approvalText(approval: Omit<ApprovalView, 'requestedAt' | 'answers'> & { answers: string[] }): string {
  const { requestId, missionId, taskId, gateName, message, answers } = approval;
  const commands = answers.map((answer) =>
    answer === 'resolve'
      ? `unknot resolve ${shellWord(missionId)} ${shellWord(taskId ?? '')} absorb|retry|fail`
      : `unknot ${answer} ${shellWord(requestId)}${answer === 'revise' ? ' --feedback TEXT' : ''}`,
  );
  const about = taskId === undefined ? '' : `, "${oneLine(taskId, 100)}"`;
  return [
    `Request ${requestId} (${oneLine(gateName, 100)}${about}): ${oneLine(message, 700)}`,
    ...commands.map((command) => `  ${oneLine(command, 400)}`),
  ].join('\n');
}
