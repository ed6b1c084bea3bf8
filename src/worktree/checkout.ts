import { existsSync } from 'node:fs';
import { lstat, mkdir, readFile, rm, symlink } from 'node:fs/promises';
import { basename, dirname, join, posix } from 'node:path';
import { EnvironmentError, InputError } from '../core/errors';
import { writeAtomically } from '../system/atomic-file';
import { entriesIn } from './folders';
import type { Git } from './git';
import { inTurn, type Repository } from './repository';
import { WorkingCopy, type StoredSubmodule } from './working-copy';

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
  /** Paths of the checkout of which it has a copy, from its top. */
  copies?: string[];
  /** The folder of the list that has it, in the state folder. */
  listedIn?: string;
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
  /** The change that brings in the work of subtasks, until all of it is written out. */
  incoming?: { from: string; to: string; head: string };
  /** The commit of the branch with which the subtasks' work last came in. */
  caughtUp?: string;
  /** When the worktree was whole and set up, and the files that the set-up left. What follows is the task's own. */
  began?: { at: number; content?: string };
  /** The submodules whose commits were merged. */
  submodules?: StoredSubmodule[];
}

/** The record lies beside the worktree, out of the task's way. */
export async function readRecord(path: string): Promise<WorktreeRecord | undefined> {
  const text = await readFile(`${path}.json`, 'utf8').catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'ENOENT') throw error;
  });
  if (text === undefined) return undefined;
  const { format, ...record } = JSON.parse(text);
  if (format > FORMAT) throw new EnvironmentError(`${path}.json was written by a newer Unknot. Upgrade.`);
  return record;
}

/** One task's worktree on this host. */
export class Checkout {
  readonly files: WorkingCopy;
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
    const { repository, path, links, copies = [] } = tree;
    this.gitDir = join(repository.common, 'worktrees', basename(path));
    this.refs = `refs/unknot/snapshots/${basename(path)}`;
    this.notePath = posix.join(repository.prefix, 'UNKNOT_CONFLICTS.txt');
    const lent = [...links.map((link) => link.path), ...copies];
    this.files = new WorkingCopy({ repository, env, top: path, lent }, '', this.gitDir);
    this.git = this.files.git;
  }

  /** The record, if the worktree has its files. */
  async load(): Promise<WorktreeRecord | undefined> {
    const record = await readRecord(this.tree.path);
    if (!record?.ready || !existsSync(this.tree.path)) return undefined;
    if (!existsSync(join(this.gitDir, 'HEAD'))) await this.register(record.base);
    return record;
  }

  save(state: Omit<WorktreeRecord, 'tree'>): Promise<void> {
    return writeAtomically(`${this.tree.path}.json`, JSON.stringify({ ...state, tree: this.tree, format: FORMAT }));
  }

  /** The files as they are now, as a tree object. */
  capture({ withNote = false } = {}): Promise<string> {
    return this.files.capture(withNote ? [] : [this.notePath]);
  }

  /** Makes the files equal to `content`, as uncommitted changes on top of `head`. Ignored files stay. */
  async write(content: string, head: string): Promise<void> {
    await this.clearLocks();
    await this.files.write(content, head);
    await this.attach();
    await this.furnish();
  }

  /** Ties the files and git's entry for them to each other. */
  async attach(): Promise<void> {
    const pointer = join(this.tree.path, '.git');
    // A folder is a repository that the task made, and may hold its commits.
    if (!(await lstat(pointer).catch(() => undefined))?.isDirectory())
      await writeAtomically(pointer, `gitdir: ${this.gitDir}\n`);
    await writeAtomically(join(this.gitDir, 'gitdir'), `${pointer}\n`);
  }

  /** Call it only once the task's processes have stopped: a lock file is then one that a killed git left. */
  async clearLocks(): Promise<void> {
    for (const { parentPath, name } of await entriesIn(this.gitDir))
      if (name.endsWith('.lock')) await rm(join(parentPath, name), { force: true });
  }

  /** Makes the task's folder and its links, where they are missing. */
  async furnish(): Promise<void> {
    await mkdir(this.tree.cwd, { recursive: true });
    for (const { path, target } of this.tree.links) {
      const link = join(this.tree.path, path);
      if (await lstat(link).catch(() => undefined)) continue;
      await mkdir(dirname(link), { recursive: true });
      await symlink(target, link);
    }
  }

  /** Git prunes its entry for a worktree that it cannot find for a while. The files are the task's work all the same. */
  private async register(base: string): Promise<void> {
    const { repository, path } = this.tree;
    if (!existsSync(join(repository.common, 'objects')))
      throw new InputError(`The repository ${repository.path} is gone. The task's files are still in ${path}.`);
    await inTurn(repository, async () => {
      await writeAtomically(join(this.gitDir, 'commondir'), '../..\n');
      await this.attach();
      await writeAtomically(join(this.gitDir, 'HEAD'), `${base}\n`);
    });
    await this.git.run(['read-tree', base]);
  }
}
