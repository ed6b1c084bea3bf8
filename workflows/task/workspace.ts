import { CancellationScope, isCancellation } from '@temporalio/workflow';
import { orderChecks } from '../../src/core/assessment';
import { causeOf } from '../../src/core/errors';
import { hostQueue } from '../../src/core/ids';
import { agentOf, attemptOf, inFolder, isBuiltIn, note } from '../../src/core/task/life';
import { onFailure } from '../../src/core/task/setbacks';
import { afterConflict, afterPrepare, succeed } from '../../src/core/task/stages';
import { anywhere } from '../activity-calls';
import { Halt, type Run } from './run';

const MAX_FILES = 200;

export async function prepareWorkspace(run: Run, fresh: boolean): Promise<void> {
  const { life, state } = run;
  if (life.task.settings.workspace === 'shared') {
    if (needsChanges(run))
      state.before ??= await run.host('Note the workspace', (host) => host.noteWorkspace({ attempt: attemptOf(life) }));
  } else if (fresh || !state.tree || !state.setUp) {
    const { tree } = state;
    if (tree) await run.host('Drop the worktree', (host) => host.closeWorktree({ tree, keep: false }));
    if (!(await openWorktree(run))) return succeed(life);
  }
  afterPrepare(life);
}

/** Whether a check will want to know which files the work changed. */
function needsChanges({ life }: Run): boolean {
  return orderChecks(life.task.spec).some(
    (check) =>
      check.type === 'llm_review' ||
      check.type === 'outcomes' ||
      ('confidence' in check && check.confidence === 'estimated'),
  );
}

/** Any host may take it, which is how tasks spread. False if a host that was lost had merged the work already. */
async function openWorktree(run: Run): Promise<boolean> {
  const { life, state } = run;
  const { missionId, spec, settings, root } = life.task;
  const { workDir, worktree } = settings;
  const input = { missionId, taskId: spec.id, scope: life.scope, workDir, worktree, root };
  state.tree = state.setUp = undefined;
  const opened = worktree.remote
    ? await anywhere(settings, 'Open a worktree').openWorktree(input)
    : await run.host('Open a worktree', (host) => host.openWorktree(input));
  if (!opened.ok) throw new Halt(opened.failure);
  const { tree, merged } = opened;
  state.tree = tree;
  life.cwd = inFolder(tree.cwd, spec.workDir);
  if (life.hostId !== tree.hostId) {
    life.hostId = tree.hostId;
    run.line.report();
  }
  if (merged) {
    recordFiles(run, merged);
    return false;
  }

  if (worktree.setup) {
    const program = { kind: 'shell', command: worktree.setup } as const;
    const attempt = { ...attemptOf(life), cwd: tree.cwd };
    const { failure } = await run.relay.during(() =>
      run.host('Set the worktree up', (host) => host.runCommand({ attempt, step: 'setup', program })),
    );
    if (failure) throw new Halt({ ...failure, message: `the worktree's set-up failed: ${failure.message}` });
  }
  state.setUp = (worktree.setup && (await snapshotWorkspace(run))) || tree.base;
  return true;
}

/** Only the built-in agent can be rewound, so only it needs the worktree as it stood before a lock. */
export async function snapshotWorkspace(run: Run): Promise<string | undefined> {
  const { tree } = run.state;
  if (!tree || !isBuiltIn(agentOf(run.life))) return undefined;
  return run.host('Take a checkpoint', (host) => host.snapshotWorktree({ tree }));
}

export async function merge(run: Run): Promise<void> {
  const { life, state } = run;
  const input = { tree: state.tree!, message: life.task.spec.title };
  const result = await run.host("Merge into the mission's branch", (host) => host.mergeWorktree(input));
  if (result.kind === 'conflict') return afterConflict(life, result.files);
  if (result.kind === 'failed') return onFailure(life, result.failure);
  recordFiles(run, result.files);
  succeed(life);
}

export function recordFiles(
  { life: { result } }: Run,
  { created, edited }: { created: string[]; edited: string[] },
): void {
  result.filesCreated = [...new Set([...result.filesCreated, ...created])].slice(0, MAX_FILES);
  result.filesEdited = [...new Set([...result.filesEdited, ...edited])]
    .filter((path) => !result.filesCreated.includes(path))
    .slice(0, MAX_FILES);
}

/** With `keep`, work that was not merged stays on a branch. A failure here does not change the task's outcome. */
export async function closeWorkspace(run: Run, keep: boolean): Promise<void> {
  const { life, state } = run;
  const { tree } = state;
  if (!tree) return;
  const about = `"${life.task.spec.id}"`;
  try {
    const { branch, unpushed } = await run.host('Close the worktree', (host) => host.closeWorktree({ tree, keep }));
    life.result.branch = branch;
    const where = unpushed ? ` on host ${tree.hostId} alone (${unpushed})` : '';
    if (branch)
      note(life, 'log', {
        level: 'warn',
        message: `The work of ${about} was not merged; it is on the branch ${branch}${where}`,
      });
  } catch (error) {
    if (isCancellation(error)) throw error;
    note(life, 'log', {
      level: 'error',
      message: `The worktree of ${about} is left at ${tree.path}: ${causeOf(error)}`,
    });
  }
}

/** If the old host comes back while this workflow is open, the first thing that it does is to stop the old attempt. */
export function moveHost(run: Run, successor: string): void {
  const { life, state } = run;
  const fence = anywhere(life.task.settings, 'Fence off the lost host', { taskQueue: hostQueue(life.hostId) });
  const selector = { scope: life.scope, upToAttempt: life.attempt };
  CancellationScope.nonCancellable(() => fence.stopRuns(selector)).catch(() => {});
  note(life, 'log', { level: 'warn', message: `Host ${life.hostId} is gone; "${life.task.spec.id}" moves to another` });
  life.hostId = successor;
  state.tree = state.before = state.setUp = undefined;
}
