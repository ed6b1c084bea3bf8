// Which submodules a commit has, and the repositories that outlast a worktree's copies of them.
import { existsSync } from 'node:fs';
import { cp } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { safeName } from '../system/home';
import { exclusively } from './exclusively';
import { Git } from './git';
import type { Repository } from './repository';

export interface Gitlink {
  path: string;
  commit: string;
}

export interface Submodule extends Gitlink {
  name: string;
}

export async function gitlinksIn(git: Git, content: string): Promise<Gitlink[]> {
  return (await git.list(['ls-tree', '-r', '-d', '-z', '--full-tree', content])).flatMap((entry) => {
    const [, commit, path] = /^160000 commit (\w+)\t(.*)$/s.exec(entry) ?? [];
    return commit && path ? [{ path, commit }] : [];
  });
}

/** The names in `.gitmodules`, by path. Like git, it passes over a name that would lead out of git's folder. */
export async function submoduleNames(git: Git, content: string): Promise<Map<string, string>> {
  const ask = ['config', '-z', '--blob', `${content}:.gitmodules`, '--get-regexp', '^submodule\\..*\\.path$'];
  const entries = (await git.attempt(ask)).stdout.split('\0').flatMap((entry): [string, string][] => {
    const [, name, path] = /^submodule\.(.+)\.path\n(.+)$/s.exec(entry) ?? [];
    return name && path && !name.split(/[/\\]/).includes('..') ? [[path, name]] : [];
  });
  return new Map(entries);
}

export async function submodulesIn(git: Git, content: string): Promise<Submodule[]> {
  const names = await submoduleNames(git, content);
  if (names.size === 0) return [];
  return (await gitlinksIn(git, content)).flatMap((link) =>
    names.has(link.path) ? [{ ...link, name: names.get(link.path)! }] : [],
  );
}

export async function setGitlinks(git: Git, links: Gitlink[]): Promise<void> {
  const input = links.map(({ path, commit }) => `160000 ${commit}\t${path}\0`).join('');
  await git.run(['update-index', '-z', '--index-info'], { input });
}

/** The git folder of the repository whose top is this very folder. */
export async function gitDirAt(folder: string, env: NodeJS.ProcessEnv): Promise<string | undefined> {
  if (!existsSync(join(folder, '.git'))) return undefined;
  const git = Git.in(folder, env).with({ GIT_CEILING_DIRECTORIES: dirname(folder) });
  const { code, stdout } = await git.attempt(['rev-parse', '--path-format=absolute', '--git-common-dir']);
  return code === 0 ? stdout.replace(/\n$/, '') : undefined;
}

/** Holds the commits of a submodule or nested repository: the checkout's own copy of it, or else one of Unknot's. */
export class Store {
  readonly git: Git;

  private constructor(
    readonly gitDir: string,
    /** Where a person runs git to see it. */
    readonly folder: string,
    env: NodeJS.ProcessEnv,
  ) {
    this.git = Git.in(dirname(gitDir), env).with({ GIT_DIR: gitDir });
  }

  /** The first is the one to write to. `path` is from the repository's top. */
  static async allFor(repository: Repository, path: string, env: NodeJS.ProcessEnv): Promise<[Store, ...Store[]]> {
    const folder = join(repository.path, path);
    const users = await gitDirAt(folder, env);
    const ownDir = join(repository.common, `unknot-${safeName(path)}.git`);
    const own = new Store(ownDir, ownDir, env);
    return users ? [new Store(users, folder, env), own] : [own];
  }

  async has(commit: string): Promise<boolean> {
    return existsSync(this.gitDir) && this.git.has(commit);
  }

  async receive(commit: string, from: { git: Git; gitDir: string }): Promise<void> {
    await exclusively(`${this.gitDir}.unknot`, async () => {
      if (!(await this.git.succeeds(['rev-parse', '--git-dir']))) await this.create(from.git);
      await this.git.take(commit, from.gitDir);
      const largeFiles = join(from.gitDir, 'lfs/objects');
      if (existsSync(largeFiles)) await cp(largeFiles, join(this.gitDir, 'lfs/objects'), { recursive: true });
    });
  }

  private async create(source: Git): Promise<void> {
    const format = await source.run(['rev-parse', '--show-object-format']);
    await this.git.run(['init', '--quiet', '--bare', '--template=', `--object-format=${format}`]);
    await copyOrigin(source, this.git);
  }
}

export async function copyOrigin(from: Git, to: Git): Promise<void> {
  const { code, stdout } = await from.attempt(['config', '--local', 'remote.origin.url']);
  if (code === 0) await to.run(['remote', 'add', '--', 'origin', stdout.trim()]);
}
