// What a person wants to know of a mission in the morning: what happened, why, and what to do next.
import type { Decision } from '../deadlock/decision';
import type { MissionReport, TaskReport } from '../events/views';
import { keptWorkText } from '../kept-work';
import { inversionText } from '../locks/notices';
import { denialText } from '../sandbox/bounds';
import { oneLine, quoteList, shellWord } from '../text';
import type { Cause, Summary } from './schema';

const MAX_INVERSIONS = 3;

/** It never got to do its own work. */
export const isBlocked = ({ status, failureKind }: TaskReport): boolean =>
  status === 'failed' && failureKind === 'dependency';

export function hasMergedWork({ branch, tasks }: MissionReport): boolean {
  // A report from before `merged` has only the files to go by.
  return (
    branch !== undefined &&
    tasks.some(
      (task) => task.merged ?? (task.status === 'done' && task.filesCreated.length + task.filesEdited.length > 0),
    )
  );
}

export function elapsedOf({ startedAt, endedAt }: Pick<MissionReport, 'startedAt' | 'endedAt'>, now: number): number {
  return (endedAt ? Date.parse(endedAt) : now) - Date.parse(startedAt);
}

export function summaryOf(report: MissionReport, decisions: Decision[], now: number): Summary {
  const { missionId, name, status, tasks, usage, approvals } = report;
  const count = (test: (task: TaskReport) => boolean): number => tasks.filter(test).length;
  const causes = causesOf(report);
  const summary = {
    missionId,
    name,
    status,
    counts: {
      all: tasks.length,
      done: count((task) => task.status === 'done'),
      failed: count((task) => task.status === 'failed' && !isBlocked(task) && !isCancelled(task, report)),
      blocked: count(isBlocked),
      skipped: count((task) => task.status === 'skipped'),
    },
    elapsed: elapsedOf(report, now),
    usage,
    error: status === 'failed' && causes.every(({ absorbedBy }) => absorbedBy.length > 0) ? report.error : undefined,
    approvals,
    causes,
    decisions: decisions.flatMap(decisionText),
    notes: notesOf(report),
    files: {
      created: report.filesCreated,
      edited: report.filesEdited.filter((path) => !report.filesCreated.includes(path)),
    },
    branch: hasMergedWork(report) ? report.branch : undefined,
  };
  return { ...summary, next: nextSteps(summary) };
}

const isCancelled = ({ failureKind }: TaskReport, { status }: MissionReport): boolean =>
  status === 'cancelled' && failureKind === 'cancelled';

/** The failed tasks through which this one failed: its dependencies, or the items of a `forEach` task. */
export function failedBefore(task: TaskReport, failed: Map<string, TaskReport>): string[] {
  const dependencies = isBlocked(task)
    ? [...task.requires, ...task.dependsOn].filter((id) => !task.absorbed.includes(id))
    : [];
  return [...new Set([...dependencies, ...(task.items ?? [])])].filter((id) => failed.has(id));
}

/** Those that nothing absorbed come first. */
export function causesOf(report: MissionReport): Cause[] {
  const failed = new Map(report.tasks.filter(({ status }) => status === 'failed').map((task) => [task.id, task]));
  const after = new Map<string, string[]>();
  const absorbers = new Map<string, string[]>();
  const add = (lists: Map<string, string[]>, key: string, id: string): unknown =>
    (lists.get(key) ?? lists.set(key, []).get(key)!).push(id);
  const byError = new Map<string, string[]>();
  for (const task of report.tasks) for (const id of task.absorbed) add(absorbers, id, task.id);
  for (const task of failed.values()) {
    const earlier = failedBefore(task, failed);
    for (const id of earlier) add(after, id, task.id);
    if (earlier.length === 0 && !isCancelled(task, report)) add(byError, task.error ?? 'It failed.', task.id);
  }
  const causes = [...byError].map(([error, taskIds]) => {
    const reached = new Set(taskIds);
    for (const id of reached) for (const next of after.get(id) ?? []) reached.add(next);
    return {
      taskIds,
      error,
      blocked: [...reached].slice(taskIds.length).filter((id) => !failed.get(id)!.items?.length),
      absorbedBy: [...new Set([...reached].flatMap((id) => absorbers.get(id) ?? []))],
    };
  });
  const isHarmless = ({ blocked, absorbedBy }: Cause): number => Number(absorbedBy.length > 0 && blocked.length === 0);
  return causes.sort((a, b) => isHarmless(a) - isHarmless(b));
}

/** Why a mission failed, in a line. Its `error` would list the blocked tasks among those that failed. */
export function failureText(report: MissionReport): string | undefined {
  if (report.status !== 'failed') return undefined;
  const causes = causesOf(report).filter(({ blocked, absorbedBy }) => blocked.length > 0 || absorbedBy.length === 0);
  const blocked = [...new Set(causes.flatMap((cause) => cause.blocked))];
  if (blocked.length === 0 || !report.error?.startsWith('"')) return report.error;
  return `${quoteList(causes.flatMap(({ taskIds }) => taskIds))} failed, which blocked ${quoteList(blocked)}`;
}

const MAKERS = { llm: 'a model', rule: 'a rule', human: 'a person' };

/** A decision to fail shows as a blocked task. */
function decisionText(decision: Decision): string[] {
  const { id, taskId, action, decidedBy, reason } = decision;
  if (action === 'fail') return [];
  const task = JSON.stringify(oneLine(taskId, 100));
  const what =
    decision.kind === 'resource'
      ? `${quoteList(decision.evidence.cycle.agents, 4)} waited on each other; ${action} for ${task}`
      : `${task} ${action === 'absorb' ? 'went on without' : 'had another try made of'} ${quoteList(decision.evidence.task.failedDependencies, 3)}`;
  const saysMore = decidedBy !== 'rule' && reason !== `decided by ${MAKERS[decidedBy]}`;
  return [`${id}: ${what}. Decided by ${MAKERS[decidedBy]}${saysMore ? `: ${oneLine(reason, 200)}` : '.'}`];
}

export const deniedTools = ({ denials = [] }: TaskReport): string =>
  quoteList([...new Set(denials.map(({ tool }) => tool))], 3);

export const sandboxNotes = ({ id, sandboxDenials = [] }: TaskReport): string[] =>
  sandboxDenials.map((denial) => `"${id}": ${denialText(denial)}`);

export const inversionNotes = ({ missionId, lockInversions = [] }: MissionReport): string[] =>
  lockInversions.slice(0, MAX_INVERSIONS).map((pair) => inversionText(pair, missionId));

function notesOf(report: MissionReport): string[] {
  const about = (task: TaskReport): string[] => [
    ...(task.denials ? [`"${task.id}" was denied the tools ${deniedTools(task)}.`] : []),
    ...sandboxNotes(task),
  ];
  return [...report.tasks.flatMap(keptWorkText), ...report.tasks.flatMap(about), ...inversionNotes(report)];
}

function nextSteps({ missionId, status, causes, approvals, branch }: Omit<Summary, 'next'>): Summary['next'] {
  const id = shellWord(missionId);
  const step = (command: string, purpose: string): Summary['next'] => [{ command, purpose }];
  const diff = branch ? step(`unknot diff ${id}`, 'read the changes') : [];
  if (status === 'completed') return branch ? [...diff, ...step(`git merge ${shellWord(branch)}`, 'take them')] : [];
  if (status === 'paused') return step(`unknot resume ${id}`, 'carry on');
  if (status === 'active') return approvals.length > 0 ? [] : step(`unknot why ${id}`, 'see what it waits for');
  const first = causes[0]?.taskIds[0];
  return [
    ...(first === undefined ? [] : step(`unknot logs ${id} ${shellWord(first)}`, 'read the whole log')),
    ...diff,
    ...step(`unknot resume ${id}`, 'run what is not done; add the file if you have corrected it'),
  ];
}
