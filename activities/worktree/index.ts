import { resolve } from 'node:path';
import { ApplicationFailure } from '@temporalio/common';
import { InputError } from '../../src/core/errors';
import type { Failure } from '../../src/core/work';
import { heartbeating } from '../heartbeat';
import type { Host } from '../host';
import { MissionBranch } from './branch';
import { Checkout, type Worktree } from './checkout';
import { close, type Closed } from './close';
import { diffBetween, filesBetween, type ChangedFiles } from './content';
import { exclusively } from './exclusively';
import { GitError } from './git';
import { merge, type MergeResult } from './merge';
import { open, type Opened, type OpenInput } from './open';
import { findRepository, inTurn, type MissionPlace } from './repository';
import { restore, snapshot } from './snapshot';

export type { Worktree } from './checkout';
export { closeWorktreesOf } from './close';

type Refused = { ok: false; failure: Failure };

/**
 * All of them heartbeat, and throw while the remote cannot be reached. Those that take a `tree` must run on
 * `tree.hostId`, and all but `snapshotWorktree` only once the task's processes have stopped.
 */
export interface WorktreeActivities {
  /** Pass `root` on to `openWorktree`. */
  prepareBranch(input: MissionPlace): Promise<{ ok: true; branch: string; root: string } | Refused>;
  /** Opening a scope again on one host gives the same worktree, with its files as they are. */
  openWorktree(input: OpenInput): Promise<({ ok: true } & Opened) | Refused>;
  /** Fails for good if git cannot read the worktree. */
  snapshotWorktree(input: { tree: Worktree }): Promise<string>;
  restoreWorktree(input: { tree: Worktree; snapshot: string }): Promise<{ ok: boolean; reason?: string }>;
  mergeWorktree(input: { tree: Worktree; message: string }): Promise<MergeResult>;
  /** Fails for good, and leaves the files, if git cannot keep them. */
  closeWorktree(input: { tree: Worktree; keep: boolean }): Promise<Closed>;
}

export function worktreeActivities(host: Host): WorktreeActivities {
  const using = <T>(tree: Worktree, work: (checkout: Checkout) => Promise<T>): Promise<T> =>
    heartbeating(() => exclusively(tree.path, () => work(new Checkout(tree, host.env))));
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
    snapshotWorktree: ({ tree }) => using(tree, snapshot).catch(giveUp),
    restoreWorktree: ({ tree, snapshot }) =>
      using(tree, (checkout) => restore(checkout, snapshot)).catch((error) => ({
        ok: false,
        reason: failureOf(error).message,
      })),
    mergeWorktree: ({ tree, message }) =>
      using(tree, (checkout) => merge(checkout, message)).catch((error) => ({
        kind: 'failed',
        failure: failureOf(error),
      })),
    closeWorktree: ({ tree, keep }) => using(tree, (checkout) => close(checkout, keep)).catch(giveUp),
  };
}

/** What the task has changed so far, committed or not. */
export async function worktreeChanges(
  tree: Worktree,
  env: NodeJS.ProcessEnv,
): Promise<{ files: ChangedFiles; diff: string }> {
  const checkout = new Checkout(tree, env);
  const { base } = (await checkout.load()) ?? tree;
  const content = await checkout.capture();
  return {
    files: await filesBetween(checkout.git, base, content, tree.repository.prefix),
    diff: await diffBetween(checkout.git, base, content),
  };
}

/** What git or the settings refuse, another run of the task would meet too. Anything else is thrown on, for a retry. */
function failureOf(error: unknown): Failure {
  if (error instanceof GitError || error instanceof InputError) return { kind: 'setup', message: error.message };
  throw error;
}
