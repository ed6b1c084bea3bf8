// Where the work of a task went when its worktrees closed.
import type { TaskReport } from './events/views';
import { quoteList } from './text';

export const MAX_IGNORED = 50;

export type KeptBranch = NonNullable<TaskReport['kept']>[number];

/** Over all attempts and runs of a task. */
export type KeptWork = Pick<TaskReport, 'branch' | 'merged' | 'kept' | 'ignoredFiles'>;

/** What became of one worktree. */
export interface ClosedWorktree {
  /** Holds the files that did not merge. */
  branch?: string;
  /** Set if another attempt followed this one. */
  attempt?: number;
  merged?: boolean;
  /** Work in other repositories, and commits that the task set aside. */
  others?: KeptBranch[];
  /** Ignored paths that the task wrote, which are gone now. */
  ignored?: string[];
  /** Why the branches are on this host only, although there is a remote. */
  unpushed?: string;
  /** Set if the work could not be kept, and the worktree is still there. */
  left?: { path: string; reason: string };
}

export function keptWorkOf({ branch, attempt, merged, others = [], ignored }: ClosedWorktree): KeptWork {
  const holds = attempt === undefined ? 'its unmerged work' : `the work of its attempt ${attempt}`;
  return { branch, merged, kept: branch ? [{ branch, holds }, ...others] : others, ignoredFiles: ignored };
}

/** Adding the same again changes nothing. */
export function addKeptWork(earlier: KeptWork = {}, later: KeptWork = {}): KeptWork {
  const all = [...(earlier.kept ?? []), ...(later.kept ?? [])];
  const kept = [...new Map(all.map((each) => [JSON.stringify([each.branch, each.repository]), each])).values()];
  const ignored = [...new Set([...(earlier.ignoredFiles ?? []), ...(later.ignoredFiles ?? [])])];
  return {
    branch: later.branch ?? earlier.branch,
    merged: earlier.merged || (later.merged ?? earlier.merged),
    kept: kept.length > 0 ? kept : undefined,
    ignoredFiles: ignored.length > 0 ? ignored.slice(0, MAX_IGNORED) : undefined,
  };
}

/** For a task's report. `branch` is the latest unmerged work, which is of no concern once the task is done. */
export function shownKeptWork(status: TaskReport['status'], work: KeptWork): KeptWork {
  return { ...work, branch: status === 'done' ? undefined : work.branch };
}

/** A sentence for each place, other than the mission's branch, and for what is gone. */
export function keptWorkLines(taskId: string, { kept = [], ignoredFiles = [] }: KeptWork): string[] {
  const lines = kept.map(
    ({ branch, repository, holds }) =>
      `"${taskId}": the branch ${branch}${repository ? ` in ${repository}` : ''} has ${holds}.`,
  );
  if (ignoredFiles.length === 0) return lines;
  return [
    ...lines,
    `"${taskId}": git ignores ${quoteList(ignoredFiles)}, so what it wrote there went with its worktree.`,
  ];
}

/** Where a task's work is that is not on the mission's branch. */
export function keptWorkText(task: TaskReport): string[] {
  return [
    ...keptWorkLines(task.id, task.kept ? task : addKeptWork(task, keptWorkOf({ branch: task.branch }))),
    ...(task.worktree ? [`"${task.id}": its files are still in ${task.worktree}.`] : []),
  ];
}
