import { resolve } from 'node:path';
import { ApplicationFailure } from '@temporalio/common';
import { InputError } from '../src/core/errors';
import type { Attempt, Failure } from '../src/core/work';
import { heartbeating } from '../src/host/heartbeat';
import type { Host } from '../src/host/host';
import { MissionBranch } from '../src/worktree/branch';
import { catchUp } from '../src/worktree/catch-up';
import { Checkout, type Worktree } from '../src/worktree/checkout';
import { close } from '../src/worktree/close';
import type { ChangedFiles } from '../src/worktree/content';
import { exclusively } from '../src/worktree/exclusively';
import { GitError } from '../src/worktree/git';
import type { ClosedWorktree } from '../src/core/kept-work';
import { folderIn, locate, worktreeOfRun } from '../src/worktree/locate';
import { merge, type MergeResult } from '../src/worktree/merge';
import { open, type Opened, type OpenInput } from '../src/worktree/open';
import { tidyAround } from '../src/worktree/place';
import { findRepository, inTurn, type MissionPlace } from '../src/worktree/repository';
import { restore, snapshot } from '../src/worktree/snapshot';

export type { ChangedFiles };
export type { Worktree } from '../src/worktree/checkout';
export { closeWorktreesOf } from '../src/worktree/close';

type Refused = { ok: false; failure: Failure };

/**
 * All of them heartbeat, and throw while the remote cannot be reached. Those that take a `tree` must run on
 * `tree.hostId`, and all but `snapshotWorktree` and `catchUpWorktree` only once the task's processes have stopped.
 */
export interface WorktreeActivities {
  /** Pass `root` on to `openWorktree`. */
  prepareBranch(input: MissionPlace): Promise<{ ok: true; branch: string; root: string } | Refused>;
  /** Opening a scope again on one host gives the same worktree, with its files as they are. */
  openWorktree(input: OpenInput): Promise<({ ok: true } & Opened) | Refused>;
  /** With `afterSetUp`, what is there so far does not count as the task's work. Fails for good if git cannot read it. */
  snapshotWorktree(input: { tree: Worktree; afterSetUp?: boolean }): Promise<string>;
  restoreWorktree(input: { tree: Worktree; snapshot: string }): Promise<{ ok: boolean; reason?: string }>;
  /** Merges the mission's branch into the files. `conflicts` hold markers afterwards. */
  catchUpWorktree(input: { tree: Worktree }): Promise<{ ok: true; conflicts: string[] } | Refused>;
  mergeWorktree(input: { tree: Worktree; message: string }): Promise<MergeResult>;
  /**
   * Give `attempt` if another one follows. Fails for good, and leaves the files, if git cannot keep them. Without
   * `keep`, a host that has not been upgraded yet would drop the work.
   */
  closeWorktree(input: { tree: Worktree; attempt?: number; keep: true }): Promise<ClosedWorktree>;
}

export function worktreeActivities(host: Host): WorktreeActivities {
  const using = <T>(known: Worktree, work: (checkout: Checkout) => Promise<T>): Promise<T> =>
    heartbeating(async () => {
      const tree = await locate(host, known);
      return exclusively(tree.path, () => work(new Checkout(tree, host.env))).finally(() => tidyAround(tree.path));
    });
  const refuse = (error: unknown): Refused => ({ ok: false, failure: failureOf(error) });
  const giveUp = (error: unknown): never => {
    throw ApplicationFailure.nonRetryable(failureOf(error).message, 'Worktree');
  };

  return {
    prepareBranch: (input) =>
      heartbeating(async () => {
        const repository = await findRepository(host, input);
        await inTurn(repository, () => new MissionBranch(repository, host.env).create());
        const root = resolve(input.workDir, repository.prefix.replace(/[^/]+/g, '..'));
        return { ok: true as const, branch: repository.branch, root };
      }).catch(refuse),
    openWorktree: (input) =>
      heartbeating(async () => ({ ok: true as const, ...(await open(host, input)) })).catch(refuse),
    snapshotWorktree: ({ tree, afterSetUp }) =>
      using(tree, (checkout) => snapshot(checkout, { afterSetUp })).catch(giveUp),
    restoreWorktree: ({ tree, snapshot }) =>
      using(tree, (checkout) => restore(checkout, snapshot)).catch((error) => ({
        ok: false,
        reason: failureOf(error).message,
      })),
    catchUpWorktree: ({ tree }) =>
      using(tree, async (checkout) => ({ ok: true as const, conflicts: await catchUp(checkout) })).catch(refuse),
    mergeWorktree: ({ tree, message }) =>
      using(tree, (checkout) => merge(checkout, message)).catch((error) => ({
        kind: 'failed',
        failure: failureOf(error),
      })),
    closeWorktree: ({ tree, attempt }) => using(tree, (checkout) => close(host, checkout, attempt)).catch(giveUp),
  };
}

/** Any activity's input, with the paths of its worktree as they are now: a copy of the project has its own. */
export async function followWorktree<Input>(host: Host, input: Input): Promise<Input> {
  const { attempt, tree: known } = (input ?? {}) as { attempt?: Partial<Attempt>; tree?: Worktree };
  const tree = attempt?.settings?.workspace === 'worktree' && (await worktreeOfRun(host, attempt as Attempt));
  if (!tree) return input;
  return { ...input, attempt: { ...attempt, cwd: folderIn(tree, attempt.cwd!) }, ...(known && { tree }) };
}

/**
 * What git, the settings or a full disk refuse, another run of the task would meet too. Anything else is thrown on,
 * for a retry.
 */
function failureOf(error: unknown): Failure {
  if (error instanceof GitError || error instanceof InputError) return { kind: 'setup', message: error.message };
  const { code = '', message } = error as NodeJS.ErrnoException;
  if (/^E(NOSPC|DQUOT)$/.test(code)) return { kind: 'setup', message: `The disk is full: ${message}` };
  throw error;
}
