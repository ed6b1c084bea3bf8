// A confined task can make a repository in its folder whose settings name a program, such as a filter. Git would run
// that for whoever reads the folder's files. So there, Unknot's own git is confined too.
import { existsSync, readFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { findPrograms, offlinePrefix } from '../runner/sandbox/library';
import type { Rule } from '../runner/sandbox/profile';
import { writeAtomically } from '../system/atomic-file';

const FORMAT = 1;

/** The start of the argv for a git command, or none if it needs no sandbox. */
export type GitWrapper = (args: string[]) => Promise<string[]>;

/** They read or write the files, and so may enter a repository among them. */
const TOUCHES_FILES =
  /^(add|rm|read-tree|clean|reset|status|update-index|checkout-index|ls-files|diff|diff-files|diff-index|apply)$/;

const markOf = (worktree: string): string => `${worktree}.sandbox`;

/** Call it before a confined command first runs in the worktree. */
export async function confineGitIn(worktree: string, hidden: Rule[]): Promise<void> {
  if (!existsSync(markOf(worktree)))
    await writeAtomically(markOf(worktree), JSON.stringify({ format: FORMAT, hidden }));
}

export function forgetConfinement(worktree: string): Promise<void> {
  return rm(markOf(worktree), { force: true });
}

/** With `isOwn`, the repository's settings are the user's. Otherwise the task could write them, and no command is safe. */
export function worktreeWrapper(worktree: string, write: string[], env: NodeJS.ProcessEnv, isOwn: boolean): GitWrapper {
  let wrapper: GitWrapper | undefined;
  return async (args) => {
    if (!existsSync(markOf(worktree))) return [];
    const command = args.find((arg, at) => arg !== '-c' && args[at - 1] !== '-c') ?? '';
    // The task could make HEAD's log a link.
    if (isOwn && !TOUCHES_FILES.test(command) && !(command === 'update-ref' && args.includes('HEAD'))) return [];
    wrapper ??= confinedGit(write, JSON.parse(readFileSync(markOf(worktree), 'utf8')).hidden, env);
    return wrapper(args);
  };
}

export function confinedGit(write: string[], hidden: Rule[], env: NodeJS.ProcessEnv): GitWrapper {
  let prefix: Promise<string[]> | undefined;
  return () => (prefix ??= offlinePrefix({ write, read: [], hidden, readOnly: [] }, findPrograms(env)));
}
