// A summary for a terminal, and for the body of a pull request.
import { answerCommands } from '../approvals';
import type { ReportRequest } from '../requests';
import { formatDuration, markdownText, oneLine, plural, quoteList } from '../text';
import { costText, tokensOf } from '../usage';
import type { Cause, Summary } from './schema';

/** How much of each part is shown, so that a report fits a screen. */
const FULL = { causes: 4, errorLines: 8, lines: 6, files: 8 };
const SHORT = { causes: 3, errorLines: 5, lines: 4, files: 0 };

export function outcomeText({ missionId, status, counts, elapsed, usage }: Summary): string {
  const others = (['failed', 'blocked', 'skipped'] as const)
    .filter((kind) => counts[kind] > 0)
    .map((kind) => `, ${counts[kind]} ${kind}`);
  const cost =
    tokensOf(usage) > 0 ? `, and used ${tokensOf(usage).toLocaleString('en-US')} tokens for ${costText(usage, 2)}` : '';
  const state = {
    active: 'is running',
    paused: 'is paused',
    draft: 'is a draft',
    cancelled: 'was cancelled',
    completed: 'completed',
    failed: 'failed',
  }[status];
  return `Mission ${missionId} ${state}: ${counts.done} of ${plural(counts.all, 'task')} done${others.join('')}. It ${status === 'active' || status === 'paused' ? 'has taken' : 'took'} ${formatDuration(elapsed)}${cost}.`;
}

export const causeTitle = ({ taskIds }: Cause): string => `${quoteList(taskIds, 3)} failed`;

export function effectsOf({ blocked, absorbedBy }: Cause): string[] {
  return [
    ...(blocked.length > 0 ? [`Blocked by this: ${quoteList(blocked, 5)}.`] : []),
    ...(absorbedBy.length > 0 ? [`Went on without it: ${quoteList(absorbedBy, 5)}.`] : []),
  ];
}

function atMost(lines: string[], most: number): string[] {
  return lines.length > most + 1 ? [...lines.slice(0, most), `… and ${lines.length - most} more`] : lines;
}

/** Node's test runner prints these between a test's name and its assertion. */
const TAP_FIELD = /^\s+(---$|duration_ms: |failureType: |type: 'test'$|error: \|-$)/;

const errorLines = ({ error }: Cause, most: number): string[] =>
  atMost(
    error
      .split('\n')
      .filter((line) => line.trim() && !TAP_FIELD.test(line))
      .map((line) => (line.length > 300 ? `${line.slice(0, 300)}…` : line)),
    most,
  );

const fileLines = ({ files }: Summary): string[] => [
  ...files.created.map((path) => `+ ${oneLine(path, 200)}`),
  ...files.edited.map((path) => `~ ${oneLine(path, 200)}`),
];

export function changesTitle(summary: Summary): string | undefined {
  const { length } = fileLines(summary);
  const where = summary.branch ? `, on the branch ${summary.branch}` : '';
  return length > 0 || where ? `${plural(length, 'file')} changed${where}` : undefined;
}

export function causeLines(causes: Cause[], most = FULL): string[][] {
  const blocks = causes
    .slice(0, most.causes)
    .map((cause) => [
      `${causeTitle(cause)}:`,
      ...errorLines(cause, most.errorLines).map((line) => `  │ ${line}`),
      ...effectsOf(cause).map((line) => `  ${line}`),
    ]);
  const rest = causes.slice(most.causes).flatMap(({ taskIds }) => taskIds);
  return rest.length > 0 ? [...blocks, [`Also failed: ${quoteList(rest, 10)}.`]] : blocks;
}

/** The short form ends `run`, which has told of the decisions as they were made. */
export function summaryText(summary: Summary, { short = false } = {}): string {
  const most = short ? SHORT : FULL;
  const section = (title: string, lines: string[]): string[] =>
    lines.length > 0 ? [`${title}:`, ...lines.map((line) => `  ${line}`)] : [];
  const some = (lines: string[]): string[] =>
    atMost(
      lines.map((line) => oneLine(line, 600)),
      most.lines,
    );
  const changes = changesTitle(summary);
  const width = Math.max(0, ...summary.next.map(({ command }) => command.length));
  const requests = summary.approvals
    .slice(0, most.causes)
    .flatMap((approval) => [
      oneLine(approval.message, 300),
      ...answerCommands(approval).map((command) => `  ${command}`),
    ]);
  const moreRequests = summary.approvals.length > most.causes ? ['… "unknot approvals" lists the rest'] : [];
  return [
    [outcomeText(summary), ...(summary.error ? [`${oneLine(summary.error, 500)}.`] : [])],
    section('Needs you', [...requests, ...moreRequests]),
    ...causeLines(summary.causes, most),
    section('Decided on the way', short ? [] : some(summary.decisions)),
    section('Worth knowing', some(summary.notes)),
    changes ? (short ? [`${changes}.`] : section(changes, atMost(fileLines(summary), most.files))) : [],
    section(
      'Next',
      summary.next.map(({ command, purpose }) => `${command.padEnd(width)}  # ${purpose}`),
    ),
  ]
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join('\n'))
    .join('\n\n');
}

/** It has no commands to type, since its readers are on other machines. */
export function summaryMarkdown(summary: Summary): string {
  // A mention or a number would notify people or link issues.
  const text = (line: string): string => markdownText(line, 600).replace(/[@#]/g, '$&\u2060');
  const list = (title: string, lines: string[]): string[] =>
    lines.length > 0
      ? [
          `### ${title}`,
          atMost(lines, 30)
            .map((line) => `- ${text(line)}`)
            .join('\n'),
        ]
      : [];
  const changes = changesTitle(summary);
  return [
    `## ${text(summary.name)}`,
    text(outcomeText(summary)),
    ...(summary.error ? [text(summary.error)] : []),
    ...list(
      'Needs a person',
      summary.approvals.map(({ message }) => message),
    ),
    ...summary.causes
      .slice(0, 10)
      .flatMap((cause) => [
        `### ${text(causeTitle(cause))}`,
        fenced(errorLines(cause, 30)),
        ...effectsOf(cause).map(text),
      ]),
    ...list('Decided on the way', summary.decisions),
    ...list('Worth knowing', summary.notes),
    ...(changes ? [`### ${text(changes)}`, fenced(atMost(fileLines(summary), 100))] : []),
  ].join('\n\n');
}

export function summaryAs(format: ReportRequest['format'], summary: Summary): string {
  if (format === 'json') return JSON.stringify(summary);
  return format === 'markdown' ? summaryMarkdown(summary) : summaryText(summary);
}

function fenced(lines: string[]): string {
  const body = lines.join('\n');
  const fence = '`'.repeat(Math.max(2, ...(body.match(/`+/g) ?? []).map(({ length }) => length)) + 1);
  return `${fence}text\n${body}\n${fence}`;
}
