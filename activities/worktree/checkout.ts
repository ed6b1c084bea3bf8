import { existsSync } from 'node:fs';
import { lstat, mkdir, readdir, readFile, rm, symlink } from 'node:fs/promises';
import { basename, dirname, join, posix } from 'node:path';
import { EnvironmentError } from '../../src/core/errors';
import { writeAtomically } from '../../src/system/atomic-file';
import { captureContent } from './content';
import { Git } from './git';
import type { Repository } from './repository';

const FORMAT = 1;

export interface Worktree {
  hostId: string;
  taskId: string;
  scope: string;
  /** The worktree's top. */
  path: string;
  /** The place in it that matches `workDir`. */
  cwd: string;
  /** The commit that it started from. */
  base: string;
  repository: Repository;
  /** `path` is from the worktree's top. */
  links: { path: string; target: string }[];
}

/** How far merging has come. A snapshot holds this too. */
export interface MergeState {
  /** The commit of the mission's branch that the files build on. A conflict moves it forward. */
  base: string;
  /** Files that were given conflict markers, from the worktree's top. */
  marked: string[];
  /** The text of the note on conflicts that markers cannot show. */
  note?: string;
}

export interface WorktreeRecord extends MergeState {
  tree: Worktree;
  /** False while the worktree is being made or removed, when its files mean nothing. */
  ready: boolean;
  /** The tree with conflict markers, until all of it is written out. */
  unwritten?: string;
}

/** The record lies beside the worktree, out of the task's way. */
export async function readRecord(path: string): Promise<WorktreeRecord | undefined> {
  if (!existsSync(`${path}.json`)) return undefined;
  const { format, ...record } = JSON.parse(await readFile(`${path}.json`, 'utf8'));
  if (format > FORMAT) throw new EnvironmentError(`${path}.json was written by a newer Unknot. Upgrade.`);
  return record;
}

/** One task's worktree on this host. */
export class Checkout {
  readonly git: Git;
  readonly gitDir: string;
  /** Refs under this one keep the worktree's snapshots from garbage collection. */
  readonly refs: string;
  /** The note's path from the worktree's top. It is never committed. */
  readonly notePath: string;

  constructor(
    readonly tree: Worktree,
    readonly env: NodeJS.ProcessEnv,
  ) {
    this.gitDir = join(tree.repository.common, 'worktrees', basename(tree.path));
    this.refs = `refs/unknot/snapshots/${basename(tree.path)}`;
    this.notePath = posix.join(tree.repository.prefix, 'UNKNOT_CONFLICTS.txt');
    // Named outright: were the task to delete `.git`, a search would find the user's checkout around the state folder.
    this.git = Git.in(tree.path, env).with({ GIT_DIR: this.gitDir, GIT_WORK_TREE: tree.path });
  }

  /** The record, if the worktree is whole. */
  async load(): Promise<WorktreeRecord | undefined> {
    const record = await readRecord(this.tree.path);
    return record?.ready && existsSync(this.tree.path) && existsSync(this.gitDir) ? record : undefined;
  }

  save(state: Omit<WorktreeRecord, 'tree'>): Promise<void> {
    return writeAtomically(`${this.tree.path}.json`, JSON.stringify({ ...state, tree: this.tree, format: FORMAT }));
  }

  /** The files as they are now, as a tree object. */
  capture({ withNote = false } = {}): Promise<string> {
    const without = [...this.tree.links.map((link) => link.path), ...(withNote ? [] : [this.notePath])];
    const index = join(this.gitDir, 'index');
    return captureContent(this.git, { index, scratch: index, without });
  }

  /** Makes the files equal to `content`, as uncommitted changes on top of `head`. Ignored files stay. */
  async write(content: string, head: string): Promise<void> {
    await this.clearLocks();
    await this.git.run(['update-ref', '--no-deref', 'HEAD', head]);
    await this.git.run(['read-tree', '--reset', '-u', content]);
    // This removes links too, never what they point to. One that an ignore rule covers stays.
    await this.git.run(['clean', '-ffdq']);
    await this.git.run(['reset', '--quiet', head, '--']);
    // Files of the content that an ignore rule covers would drop out of the next capture.
    const added = await this.git.run(['diff-tree', '-r', '-z', '--name-only', '--diff-filter=A', head, content]);
    const intend = ['add', '--force', '--intent-to-add', '--pathspec-from-file=-', '--pathspec-file-nul'];
    if (added) await this.git.run(intend, { input: added });
    for (const left of ['rebase-merge', 'rebase-apply', 'sequencer']) {
      await rm(join(this.gitDir, left), { recursive: true, force: true });
    }
    await writeAtomically(join(this.tree.path, '.git'), `gitdir: ${this.gitDir}\n`);
    await mkdir(this.tree.cwd, { recursive: true });
    await this.link();
  }

  /** Call it only once the task's processes have stopped: a lock file is then one that a killed git left. */
  async clearLocks(): Promise<void> {
    const names = await readdir(this.gitDir, { recursive: true });
    for (const name of names) if (name.endsWith('.lock')) await rm(join(this.gitDir, name), { force: true });
  }

  private async link(): Promise<void> {
    for (const { path, target } of this.tree.links) {
      const link = join(this.tree.path, path);
      if (await lstat(link).catch(() => undefined)) continue;
      await mkdir(dirname(link), { recursive: true });
      await symlink(target, link);
    }
  }
}
