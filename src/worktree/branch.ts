import { rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { InputError } from '../core/errors';
import { safeName } from '../system/home';
import { filesBetween, type ChangedFiles } from './content';
import { FETCH, GitError, type Git } from './git';
import { gitOf, isBare, swapRef, type Repository } from './repository';

/** How far back a task's commit is looked for, which keeps the search quick in a long history. */
const SEARCH_DEPTH = 20_000;
const OUTAGE =
  /could not resolve|couldn't connect|failed to connect|connection (refused|reset|closed)|timed out|too slow|unreachable|no route|early EOF|hung up|empty reply|(error:|HTTP) (408|429|5\d\d)/i;

export const RUN_TRAILER = 'Unknot-Run: ';
export const TASK_TRAILER = 'Unknot-Task: ';

export const taskTrailerOf = (taskId: string): string => TASK_TRAILER + safeName(taskId);

/** The last line of the commit that holds a scope's work. The branch itself is the record of what has merged. */
export function trailerOf(scope: string): string {
  return RUN_TRAILER + safeName(scope);
}

/** The mission's branch: on the remote if there is one, with the local branch following. Use it within `inTurn`. */
export class MissionBranch {
  private readonly git: Git;
  private readonly ref: string;

  constructor(
    private readonly repository: Repository,
    env: NodeJS.ProcessEnv,
  ) {
    this.git = gitOf(repository, env);
    this.ref = `refs/heads/${repository.branch}`;
  }

  async create(): Promise<void> {
    const { remote, path } = this.repository;
    if (await this.find()) return remote ? undefined : this.refuseIfCheckedOut();
    const start = isBare(this.repository)
      ? await this.fetch('HEAD')
      : ((await this.git.resolve(this.ref)) ?? (await this.git.resolve('HEAD^{commit}')));
    if (!start) {
      const where = isBare(this.repository) ? remote : path;
      throw new InputError(`workspace: worktree starts from a commit, and ${where} has none. Commit first.`);
    }
    await this.advance(undefined, start);
  }

  async tip(): Promise<string> {
    const tip = await this.find();
    if (tip) return tip;
    const { branch, remote, path } = this.repository;
    throw new InputError(`The mission's branch ${branch} is not in ${remote ?? path}. Restore it, or start anew.`);
  }

  /** Compare-and-swap: false if the branch is no longer at `from`. */
  async advance(from: string | undefined, to: string): Promise<boolean> {
    if (!this.repository.remote) {
      await this.refuseIfCheckedOut();
      return swapRef(this.git, this.repository, { ref: this.ref, from, to });
    }
    try {
      await this.push(this.ref, to, [`--force-with-lease=${this.ref}:${from ?? ''}`]);
    } catch (error) {
      if ((await this.find()) !== from) return false;
      throw error;
    }
    await this.follow(to);
    return true;
  }

  /** What the scope's commit changed, if there is one up to `tip`. */
  async mergedFiles(scope: string, tip: string): Promise<ChangedFiles | undefined> {
    const range = ['--ignore-missing', tip, `^${tip}~${SEARCH_DEPTH}`, '--'];
    const commit = await this.git.run(['rev-list', '-1', '--basic-regexp', `--grep=^${trailerOf(scope)}$`, ...range]);
    return commit ? filesBetween(this.git, `${commit}^`, commit, this.repository.prefix) : undefined;
  }

  async push(ref: string, commit: string, options: string[] = []): Promise<void> {
    const plain = ['--quiet', '--no-verify', '--no-signed', '--no-follow-tags', '--recurse-submodules=no'];
    // Git LFS leaves this to a hook, and no hook runs.
    if (await this.usesLfs(commit)) await this.talk(['lfs', 'push'], commit);
    await this.talk(['push', ...plain, ...options], `${commit}:${ref}`);
  }

  /** Call it before a commit of the branch is checked out: by itself, Git LFS would look for the files on `origin`. */
  async fetchLargeFiles(commit: string): Promise<void> {
    if (this.repository.remote && (await this.usesLfs(commit))) await this.talk(['lfs', 'fetch'], commit);
  }

  private async usesLfs(commit: string): Promise<boolean> {
    if (!(await this.git.succeeds(['config', 'filter.lfs.clean']))) return false;
    const search = ['grep', '--quiet', '--fixed-strings', 'filter=lfs', commit, '--', ':(glob)**/.gitattributes'];
    return this.git.with({ GIT_LITERAL_PATHSPECS: '0' }).succeeds(search);
  }

  private async find(): Promise<string | undefined> {
    if (!this.repository.remote) return this.git.resolve(this.ref);
    const tip = await this.fetch(this.ref);
    if (tip) await this.follow(tip);
    return tip;
  }

  private async fetch(source: string): Promise<string | undefined> {
    const copy = `refs/unknot/fetched/${safeName(this.repository.branch)}`;
    // Only a call whose turn it is writes this ref, so a lock on it was left by a kill.
    await rm(join(this.repository.common, `${copy}.lock`), { force: true });
    try {
      await this.talk([...FETCH, '--refmap='], `+${source}:${copy}`);
    } catch (error) {
      if (error instanceof GitError && error.message.includes("couldn't find remote ref")) return undefined;
      throw error;
    }
    return this.git.resolve(copy);
  }

  /** An outage is thrown as a plain error, which Temporal retries. A refusal is a `GitError`. */
  private async talk(command: string[], refspec: string): Promise<void> {
    const remote = this.repository.remote!;
    // Git LFS takes a folder only as a URL.
    const isFolder = command[0] === 'lfs' && !remote.includes(':') && remote.includes('/');
    const address = isFolder ? `file://${resolve(this.repository.path, remote)}` : remote;
    const { code, stderr } = await this.git.attempt([...command, '--', address, refspec]);
    if (code === 0) return;
    const message = `git ${command[0]} with worktree.remote failed: ${stderr.trim().slice(-1000)}`;
    throw OUTAGE.test(stderr) ? new Error(message) : new GitError(message);
  }

  /** Brings the local branch along, unless the user has it checked out or has committed to it. */
  private async follow(to: string): Promise<void> {
    const from = await this.git.resolve(this.ref);
    if (from === to || (await this.checkedOutAt())) return;
    if (from && !(await this.git.isAncestor(from, to))) return;
    await swapRef(this.git, this.repository, { ref: this.ref, from, to }).catch(() => {});
  }

  private async refuseIfCheckedOut(): Promise<void> {
    const folder = await this.checkedOutAt();
    if (!folder) return;
    throw new InputError(
      `The mission's branch ${this.repository.branch} is checked out in ${folder}, so Unknot will not move it. ` +
        'Run "git switch --detach" there, then resume the mission.',
    );
  }

  private async checkedOutAt(): Promise<string | undefined> {
    const lines = await this.git.list(['worktree', 'list', '--porcelain', '-z']);
    const at = lines.indexOf(`branch ${this.ref}`);
    if (at < 0) return undefined;
    return lines.findLast((line, index) => index < at && line.startsWith('worktree '))?.slice('worktree '.length);
  }
}
