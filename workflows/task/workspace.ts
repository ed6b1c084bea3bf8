import { CancellationScope, isCancellation } from '@temporalio/workflow';
import type { ChangedFiles, Worktree } from '../../activities/worktree';
import { orderChecks } from '../../src/core/assessment';
import { causeOf } from '../../src/core/errors';
import { hostQueue } from '../../src/core/ids';
import { addKeptWork, keptWorkLines, keptWorkOf, type ClosedWorktree } from '../../src/core/kept-work';
import { hasRule } from '../../src/core/rules';
import { attemptOf, inFolder, isBuiltIn, note } from '../../src/core/task/run';
import { mayBeDenied } from '../../src/core/task/denials';
import { onFailure } from '../../src/core/task/failure-policy';
import { afterConflict, afterPrepare, succeed } from '../../src/core/task/stages';
import { quoteList } from '../../src/core/text';
import { anywhere } from '../activity-calls';
import { watchCommand } from './command-watch';
import { StageFailure, type TaskContext } from './context';

const MAX_FILES = 200;

export async function prepareWorkspace(context: TaskContext, fresh: boolean): Promise<void> {
  const { run, state } = context;
  if (run.task.settings.workspace === 'shared') {
    if (needsChanges(context) || mayBeDenied(run))
      state.before ??= await context.host('Note the workspace', (host) =>
        host.noteWorkspace({ attempt: attemptOf(run) }),
      );
  } else if (fresh || !state.tree || !state.setUp) {
    await closeWorktree(context, run.attempt - 1);
    if (!(await openWorktree(context))) return succeed(run);
  }
  afterPrepare(run);
}

/** Whether a check will want to know which files the work changed. */
function needsChanges({ run }: TaskContext): boolean {
  return orderChecks(run.task.spec).some(
    (check) =>
      check.type === 'llm_review' ||
      check.type === 'outcomes' ||
      ('confidence' in check && check.confidence === 'estimated'),
  );
}

/** Any host may take it, which is how tasks spread. False if a host that was lost had merged the work already. */
async function openWorktree(context: TaskContext): Promise<boolean> {
  const { run, state } = context;
  const { missionId, spec, settings, root } = run.task;
  const { workDir, worktree } = settings;
  const input = { missionId, taskId: spec.id, scope: run.scope, workDir, worktree, root };
  state.tree = state.setUp = undefined;
  const opened = worktree.remote
    ? await anywhere(settings, 'Open a worktree').openWorktree(input)
    : await context.host('Open a worktree', (host) => host.openWorktree(input));
  if (!opened.ok) throw new StageFailure(opened.failure);
  const { tree, merged } = opened;
  state.tree = tree;
  run.cwd = inFolder(tree.cwd, spec.workDir);
  if (run.hostId !== tree.hostId) {
    run.hostId = tree.hostId;
    context.channel.report();
  }
  if (merged) {
    recordMerge(context, merged);
    return false;
  }

  if (worktree.setup) {
    const program = { kind: 'shell', command: worktree.setup } as const;
    const attempt = { ...attemptOf(run), cwd: tree.cwd, shell: run.task.settings.shell };
    const { failure } = await watchCommand(context, 'Set the worktree up', { attempt, step: 'setup', program });
    if (failure) throw new StageFailure({ ...failure, message: `the worktree's set-up failed: ${failure.message}` });
  }
  state.setUp = (worktree.setup && (await snapshotSetUp(context, tree))) || tree.base;
  return true;
}

function snapshotSetUp(context: TaskContext, tree: Worktree): Promise<string | undefined> {
  if (!hasRule(context.run.task, 'wholeWorktrees')) return snapshotWorkspace(context);
  return context.host('Take a checkpoint', (host) => host.snapshotWorktree({ tree, afterSetUp: true }));
}

/** Only the built-in agent can be rewound, so only it needs the worktree as it stood before a lock. */
export async function snapshotWorkspace(context: TaskContext): Promise<string | undefined> {
  const { tree } = context.state;
  if (!tree || !isBuiltIn(context.run)) return undefined;
  return context.host('Take a checkpoint', (host) => host.snapshotWorktree({ tree }));
}

export async function merge(context: TaskContext): Promise<void> {
  const { run, state } = context;
  const input = { tree: state.tree!, message: run.task.spec.title };
  const result = await context.host("Merge into the mission's branch", (host) => host.mergeWorktree(input));
  if (result.kind === 'conflict') return afterConflict(run, result.files);
  if (result.kind === 'failed') return onFailure(run, result.failure);
  recordMerge(context, result.files);
  succeed(run);
}

function recordMerge(context: TaskContext, files: ChangedFiles): void {
  const { run } = context;
  recordFiles(context, files);
  run.keptWork = addKeptWork(run.keptWork, { merged: files.created.length + files.edited.length > 0 });
}

/** Brings what the subtasks merged into the parent's worktree. Returns what went wrong, for the parent to read. */
export async function takeInSubtasks(context: TaskContext): Promise<string | undefined> {
  const { tree } = context.state;
  if (!tree || !hasRule(context.run.task, 'wholeWorktrees')) return undefined;
  const result = await context.host("Take in the subtasks' work", (host) => host.catchUpWorktree({ tree }));
  if (!result.ok) return `The subtasks' work could not be brought into your folder: ${result.failure.message}`;
  if (result.conflicts.length === 0) return undefined;
  return `Your changes conflict with work that was merged meanwhile. Resolve the conflict markers in ${quoteList(result.conflicts, 50)}.`;
}

export function recordFiles({ run: { result } }: TaskContext, { created, edited }: ChangedFiles): void {
  result.filesCreated = [...new Set([...result.filesCreated, ...created])].slice(0, MAX_FILES);
  result.filesEdited = [...new Set([...result.filesEdited, ...edited])]
    .filter((path) => !result.filesCreated.includes(path))
    .slice(0, MAX_FILES);
}

/** Work that was not merged stays on a branch. `attempt` is the one that ended, if another follows. */
async function closeWorktree(context: TaskContext, attempt?: number): Promise<ClosedWorktree> {
  const { run, state } = context;
  const { tree } = state;
  if (!tree) return {};
  const closed = await context.host('Close the worktree', (host) => host.closeWorktree({ tree, attempt, keep: true }));
  const { branch, unpushed, ...rest } = closed;
  const { id } = run.task.spec;
  run.keptWork = addKeptWork(run.keptWork, keptWorkOf(closed));
  const where = unpushed ? ` on host ${tree.hostId} alone (${unpushed})` : '';
  const whose = attempt === undefined ? `"${id}"` : `attempt ${attempt} of "${id}"`;
  const unmerged = branch ? [`The work of ${whose} was not merged; it is on the branch ${branch}${where}`] : [];
  for (const message of [...unmerged, ...keptWorkLines(id, keptWorkOf(rest))])
    note(run, 'log', { level: 'warn', message });
  return closed;
}

/** A failure here does not change the task's outcome. */
export async function closeWorkspace(context: TaskContext): Promise<void> {
  const { run, state } = context;
  try {
    run.result.branch = (await closeWorktree(context)).branch;
  } catch (error) {
    if (isCancellation(error)) throw error;
    note(run, 'log', {
      level: 'error',
      message: `The worktree of "${run.task.spec.id}" is left at ${state.tree!.path}: ${causeOf(error)}`,
    });
  }
}

/** If the old host comes back while this workflow is open, the first thing that it does is to stop the old attempt. */
export function moveHost(context: TaskContext, successor: string): void {
  const { run, state } = context;
  const fence = anywhere(run.task.settings, 'Fence off the lost host', { taskQueue: hostQueue(run.hostId) });
  const selector = { scope: run.scope, upToAttempt: run.attempt };
  CancellationScope.nonCancellable(() => fence.stopRuns(selector)).catch(() => {});
  note(run, 'log', { level: 'warn', message: `Host ${run.hostId} is gone; "${run.task.spec.id}" moves to another` });
  run.hostId = successor;
  // A preset's session is a file of the old host, and tells of work that is not on the new one.
  run.session.sessionId = undefined;
  state.tree = state.before = state.setUp = undefined;
}
