// What a task did with git, as the log of its HEAD tells.
import type { Git } from './git';

export interface HeadMove {
  commit: string;
  /** In seconds. */
  at: number;
  action: string;
  /** Set for a checkout: the branch or commit that it left, and the one that it went to. */
  switched?: { from: string; to: string };
}

/** Oldest first. */
export async function movesOf(git: Git, ref = 'HEAD'): Promise<HeadMove[]> {
  const args = ['log', '--walk-reflogs', '--no-show-signature', '--date=unix', '--format=%H %gd %gs', ref, '--'];
  return (await git.attempt(args)).stdout
    .split('\n')
    .flatMap((line) => {
      const [, commit, at, action = ''] = /^(\w+) \S*@\{(\d+)\} ?(.*)$/.exec(line) ?? [];
      const [, from, to] = /^checkout: moving from (\S+) to (.+)$/.exec(action) ?? [];
      return commit ? [{ commit, at: Number(at), action, switched: from && to ? { from, to } : undefined }] : [];
    })
    .reverse();
}

/**
 * The commits that the files build on. After a switch to another line of history they do not build on `base`, and
 * taking them for a change of it would undo all that other tasks have merged.
 */
export async function parentsOfWork(git: Git, base: string): Promise<string[]> {
  const head = await git.resolve('HEAD^{commit}');
  if (!head || head === base) return [base];
  // With HEAD as a parent, what the agent merged from the branch by itself does not conflict again.
  if (await git.isAncestor(base, head)) return [base, head];
  if (!(await git.succeeds(['merge-base', base, head]))) return [head];
  // A reset or an amend leaves `base` too, but as a change to it.
  const lastSwitch = (await movesOf(git)).findLast(({ switched }) => switched);
  return lastSwitch && !(await git.isAncestor(base, lastSwitch.commit)) ? [head] : [base, head];
}
