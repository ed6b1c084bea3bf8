import { existsSync } from 'node:fs';
import { copyFile, mkdir, readdir, rm } from 'node:fs/promises';
import { basename, dirname, join, posix, relative } from 'node:path';
import { isWithin } from '../core/paths';
import { writeAtomically } from '../system/atomic-file';
import { worktreeWrapper } from './confined-git';
import { captureContent } from './content';
import { FETCH, Git, GitError } from './git';
import type { Repository } from './repository';
import { copyOrigin, gitDirAt, gitlinksIn, setGitlinks, Store, submoduleNames, submodulesIn } from './submodules';
import type { Gitlink, Submodule } from './submodules';

const CAPTURED = 'refs/unknot/captured';

/** What all the repositories of one worktree share. */
export interface WorktreeLayout {
  repository: Repository;
  env: NodeJS.ProcessEnv;
  /** The worktree's top. */
  top: string;
  /** Links and copies, from the top. They are no part of the task's work. */
  lent: string[];
}

/** The files of one repository in a worktree: those of the worktree itself, of a submodule or of a nested repository. */
export class WorkingCopy {
  readonly git: Git;
  readonly folder: string;

  constructor(
    private readonly layout: WorktreeLayout,
    /** From the worktree's top. */
    readonly path: string,
    readonly gitDir: string,
  ) {
    this.folder = join(layout.top, path);
    const {
      top,
      repository: { common },
      env,
    } = layout;
    const writes = [top, join(common, 'worktrees', basename(top)), join(common, 'objects'), join(common, 'lfs')];
    const wrapper = worktreeWrapper(top, writes, env, !path && isWithin(common, gitDir));
    // Named outright, since the task may delete `.git`.
    this.git = Git.in(this.folder, env).with({ GIT_DIR: gitDir, GIT_WORK_TREE: this.folder }).wrappedIn(wrapper);
  }

  /** The repository whose top is at `path` in this one, if there is one. */
  async inner(path: string): Promise<WorkingCopy | undefined> {
    const gitDir = await gitDirAt(join(this.folder, path), this.layout.env);
    return gitDir ? new WorkingCopy(this.layout, posix.join(this.path, path), gitDir) : undefined;
  }

  /** A submodule where git keeps it, whether or not it is checked out. */
  submodule({ name, path }: Submodule): WorkingCopy {
    return new WorkingCopy(this.layout, posix.join(this.path, path), join(this.gitDir, 'modules', name));
  }

  stores(): Promise<[Store, ...Store[]]> {
    return Store.allFor(this.layout.repository, this.path, this.layout.env);
  }

  /** The files as they are now, as a tree object. A submodule with uncommitted changes is given a commit of them. */
  capture(without: string[] = []): Promise<string> {
    const index = join(this.gitDir, 'index');
    return captureContent(this.git, {
      index,
      scratch: index,
      without: [...this.lent, ...without],
      amend: (content, git, stage) => this.withSubmodules(content, git, stage),
    });
  }

  /** Makes the files equal to `content`, as uncommitted changes on top of `head`. Ignored files stay. */
  async write(content: string, head: string): Promise<void> {
    const { git } = this;
    await git.run(['update-ref', '--create-reflog', '--no-deref', 'HEAD', head]);
    await git.run(['read-tree', '--reset', '-u', content]);
    const spared = this.lent.map((path) => `--exclude=/${path.replace(/[*?[\\ ]/g, '\\$&')}`);
    await git.run(['clean', '-ffdq', ...spared]);
    await git.run(['reset', '--quiet', head, '--']);
    for (const left of ['rebase-merge', 'rebase-apply', 'sequencer']) {
      await rm(join(this.gitDir, left), { recursive: true, force: true });
    }

    const submodules = await submodulesIn(git, content);
    for (const submodule of submodules) {
      const inner = await this.inner(submodule.path);
      if (!inner) await this.checkOut(submodule);
      else if (await inner.obtain(submodule.commit)) await inner.write(submodule.commit, submodule.commit);
      else throw missingCommit(inner, submodule.commit);
    }

    // Files of the content that an ignore rule covers would drop out of the next capture.
    const added = await git.run(['diff-tree', '-r', '-z', '--name-only', '--diff-filter=A', head, content]);
    const newSubmodules = submodules.filter(({ path }) => added.split('\0').includes(path));
    if (newSubmodules.length > 0) await setGitlinks(git, newSubmodules);
    const intend = ['add', '--force', '--intent-to-add', '--pathspec-from-file=-', '--pathspec-file-nul'];
    if (added) await git.run(intend, { input: added });
  }

  /** Gets a commit that another task made or chose. False if it is nowhere to be had. */
  async obtain(commit: string): Promise<boolean> {
    if (await this.git.has(commit)) return true;
    const store = await this.storeWith(commit);
    if (!store) return this.git.succeeds([...FETCH, 'origin', commit]);
    await this.git.take(commit, store.gitDir);
    return true;
  }

  /** Checks a submodule out if this host has its commit. Otherwise that is left to the set-up command. */
  async checkOut(submodule: Submodule): Promise<void> {
    const { commit } = submodule;
    const inner = this.submodule(submodule);
    const store = await inner.storeWith(commit);
    // A partial clone lacks files that only its own remote can give.
    if (!store || (await store.git.succeeds(['config', '--get-regexp', '^remote\\..*\\.promisor$']))) return;
    await mkdir(inner.folder, { recursive: true });
    if (!existsSync(inner.gitDir)) await inner.borrowFrom(store);
    await inner.attach();
    if (await inner.obtain(commit)) await inner.write(commit, commit);
  }

  /** Ties a submodule's folder and its git folder to each other. */
  async attach(): Promise<void> {
    await writeAtomically(join(this.folder, '.git'), `gitdir: ${this.gitDir}\n`);
    await this.git.run(['config', 'core.worktree', this.folder]);
  }

  /** Puts the commits of the submodules that differ between two trees into their stores, on `branch`. */
  async storeSubmodules(from: string | undefined, to: string, branch: string): Promise<StoredSubmodule[]> {
    const stored: StoredSubmodule[] = [];
    for (const { path, commit } of await submodulesIn(this.git, to)) {
      const before = from && (await this.git.resolve(`${from}:${path}`));
      const inner = before === commit ? undefined : await this.inner(path);
      if (!inner || !(await inner.git.has(commit))) continue;
      stored.push(...(await inner.storeSubmodules(before, commit, branch)));
      const [store] = await inner.stores();
      await store.receive(commit, inner);
      if (await inner.isPublished(commit)) continue;
      await store.git.run(['branch', '--force', '--no-track', branch, commit]);
      stored.push({ path: inner.path, repository: store.folder });
    }
    return stored;
  }

  async isPublished(commit: string): Promise<boolean> {
    return !(await this.git.run(['rev-list', '-1', commit, '--not', '--remotes', '--']));
  }

  private get lent(): string[] {
    const { lent } = this.layout;
    if (!this.path) return lent;
    return lent.filter((path) => isWithin(this.path, path)).map((path) => posix.relative(this.path, path));
  }

  private async storeWith(commit: string): Promise<Store | undefined> {
    for (const store of await this.stores()) if (await store.has(commit)) return store;
    return undefined;
  }

  /** Makes a repository that reads the store's objects and has refs and settings of its own. */
  private async borrowFrom(store: Store): Promise<void> {
    const { git, gitDir } = this;
    await mkdir(dirname(gitDir), { recursive: true });
    const format = await store.git.run(['rev-parse', '--show-object-format']);
    await git.run(['init', '--quiet', '--template=', `--object-format=${format}`]);
    // Both paths are relative, so that they hold when the project is renamed.
    const objects = relative(join(gitDir, 'objects'), join(store.gitDir, 'objects'));
    await writeAtomically(join(gitDir, 'objects/info/alternates'), `${objects}\n`);
    await git.run(['config', 'lfs.storage', relative(gitDir, join(store.gitDir, 'lfs'))]);
    if (existsSync(join(store.gitDir, 'shallow')))
      await copyFile(join(store.gitDir, 'shallow'), join(gitDir, 'shallow'));
    await copyOrigin(store.git, git);
    const refs = ['for-each-ref', '--format=create %(refname) %(objectname)', 'refs/remotes', 'refs/tags'];
    const commands = await store.git.run(refs);
    if (commands) await git.run(['update-ref', '--stdin'], { input: `${commands}\n` });
  }

  private async withSubmodules(content: string, git: Git, stage: () => Promise<string>): Promise<string> {
    const links = await gitlinksIn(git, content);
    if (links.length === 0) return content;
    const names = await submoduleNames(git, content);
    const captured: Gitlink[] = [];
    const plain: string[] = [];
    for (const { path } of links) {
      const inner = await this.inner(path);
      if (inner && names.has(path)) captured.push({ path, commit: await inner.captureAsCommit() });
      else if (inner || (await this.hasOwnFilesIn(path))) plain.push(path);
    }
    // Nobody could check out the commit that such a link names, so the files take its place.
    if (plain.length > 0) {
      await git.run(['update-index', '--force-remove', '--', ...plain]);
      await stage();
    }
    await setGitlinks(git, captured);
    return git.run(['write-tree']);
  }

  private async hasOwnFilesIn(path: string): Promise<boolean> {
    const names = await readdir(join(this.folder, path)).catch(() => []);
    return names.some((name) => !this.lent.some((lent) => isWithin(`${path}/${name}`, lent)));
  }

  /** The same files give the same commit, so that two captures of a worktree can be compared. */
  private async captureAsCommit(): Promise<string> {
    const { git } = this;
    const content = await this.capture();
    const head = await git.resolve('HEAD^{commit}');
    if (head && content === (await git.resolve(`${head}^{tree}`))) return head;
    const ref = `${CAPTURED}/${content}-${head}`;
    const commit = (await git.resolve(ref)) ?? (await git.commit(content, [head], 'Uncommitted work of a task'));
    await git.run(['update-ref', ref, commit]);
    return commit;
  }
}

export interface StoredSubmodule {
  /** From the worktree's top. */
  path: string;
  repository: string;
}

export function missingCommit({ path }: WorkingCopy, commit: string): GitError {
  return new GitError(
    `The submodule ${path} needs the commit ${commit}, which is neither on this host nor on its origin.`,
  );
}
