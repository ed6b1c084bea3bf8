// What a worktree gets of the checkout's untracked files: links that all tasks share, and copies of its own.
import { existsSync } from 'node:fs';
import { realpath } from 'node:fs/promises';
import { delimiter, isAbsolute, join, posix, relative } from 'node:path';
import { InputError } from '../core/errors';
import { isWithin } from '../core/paths';
import type { Worktree } from './checkout';
import { Git } from './git';
import { gitOf, isBare, type MissionPlace, type Repository } from './repository';
import { submodulesIn } from './submodules';

export const isNodeModules = (path: string): boolean => posix.basename(path) === 'node_modules';

/** A path that this host lacks is left out, so that the set-up command can make it. */
export async function findLinksAndCopies(
  { workDir, worktree }: MissionPlace,
  repository: Repository,
  base: string,
  env: NodeJS.ProcessEnv,
): Promise<Pick<Worktree, 'links' | 'copies'>> {
  const git = gitOf(repository, env);
  const isTracked = async (path: string): Promise<boolean> => (await git.resolve(`${base}:${path}`)) !== undefined;
  const untracked = isBare(repository) ? [] : await untrackedIn(repository.path, base, env);
  const links: Worktree['links'] = [];
  const wanted = [...untracked.filter(isNodeModules), ...(await programFolders(repository, untracked, env))];

  for (const name of worktree.link) {
    const path = pathOf('link', name, repository);
    if (await isTracked(path)) throw trackedError('link', name);
    const target = join(workDir, name);
    // Through a link, an install would change the checkout's packages, and a workspace package would be its code.
    if (isNodeModules(path) && !isBare(repository)) wanted.push(path);
    else if (existsSync(target)) links.push({ path, target });
  }
  for (const name of worktree.copy ?? []) {
    const path = pathOf('copy', name, repository);
    if (links.some((link) => isWithin(link.path, path)))
      throw new InputError(`worktree.copy "${name}" is also covered by worktree.link. Take it off one of the lists.`);
    if (await git.succeeds(['cat-file', 'blob', `${base}:${path}`])) throw trackedError('copy', name);
    wanted.push(...((await isTracked(path)) ? untracked.filter((each) => isWithin(path, each)) : [path]));
  }

  const copies: string[] = [];
  for (const path of isBare(repository) ? [] : wanted.sort()) {
    if ([...copies, ...links.map((link) => link.path)].some((outer) => isWithin(outer, path))) continue;
    if (existsSync(join(repository.path, path)) && !(await isTracked(path))) copies.push(path);
  }
  return { links, copies };
}

function pathOf(setting: string, name: string, { prefix }: Repository): string {
  const path = posix.join(prefix, name).replace(/\/$/, '');
  if (posix.isAbsolute(name) || ['.', '..', '.git'].includes(path.split('/')[0]!))
    throw new InputError(`worktree.${setting} "${name}" must be a path inside the repository, relative to workDir.`);
  return path;
}

function trackedError(setting: string, name: string): InputError {
  return new InputError(
    `worktree.${setting} "${name}" is tracked by git, so every worktree has it. Take it off the list.`,
  );
}

/** Ignored paths too, and those in submodules. A folder with no tracked file in it stands for all that it holds. */
async function untrackedIn(folder: string, commit: string, env: NodeJS.ProcessEnv): Promise<string[]> {
  const git = Git.in(folder, env);
  const paths = (await git.list(['ls-files', '-z', '--others', '--directory'])).map((path) => path.replace(/\/$/, ''));
  for (const submodule of await submodulesIn(git, commit)) {
    if (!existsSync(join(folder, submodule.path, '.git'))) continue;
    const inner = await untrackedIn(join(folder, submodule.path), submodule.commit, env);
    paths.push(...inner.map((path) => `${submodule.path}/${path}`));
  }
  return paths;
}

/**
 * A task's PATH leads to its worktree where the worker's leads to the checkout, so what is there must come along:
 * the folder of programs, or all of a Python environment. A project that is the home folder would be copied whole.
 */
async function programFolders(repository: Repository, untracked: string[], env: NodeJS.ProcessEnv): Promise<string[]> {
  if (holdsHome(repository, env)) return [];
  const folders: string[] = [];
  for (const entry of [...(env.PATH ?? '').split(delimiter), `${env.VIRTUAL_ENV}/bin`].filter(isAbsolute)) {
    const path = relative(repository.path, await realpath(entry).catch(() => '/'));
    if (!untracked.some((each) => isWithin(each, path)) || /(^|\/)\.unknot\//.test(path)) continue;
    const isEnvironment = ['pyvenv.cfg', 'conda-meta'].some((name) => existsSync(join(entry, '..', name)));
    folders.push(isEnvironment ? posix.dirname(path) : path);
  }
  return folders;
}

export function holdsHome(repository: Repository, env: NodeJS.ProcessEnv): boolean {
  return env.HOME !== undefined && isWithin(repository.path, env.HOME);
}
