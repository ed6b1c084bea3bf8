// Where worktrees lie, and how a state folder finds its own.
import { existsSync, realpathSync } from 'node:fs';
import { access, constants, mkdir, readdir, readFile, realpath, rm, rmdir } from 'node:fs/promises';
import { homedir } from 'node:os';
import { basename, dirname, isAbsolute, join } from 'node:path';
import { causeOf, InputError } from '../core/errors';
import { isWithin } from '../core/paths';
import { writeAtomically } from '../system/atomic-file';
import { safeName, type Home } from '../system/home';
import type { Worktree } from './checkout';
import type { Repository, WorktreeHost } from './repository';

const ENTRY = /\.(path|json)$/;

/**
 * The folder for this repository's worktrees. It is outside the project, so that no tool that searches upward finds
 * the checkout, and not among caches or temporary files, which the system clears.
 */
export async function worktreesFolder({ env }: WorktreeHost, repository: Repository): Promise<string> {
  const name = `${basename(repository.path)
    .replace(/[^\w-]+/g, '-')
    .slice(0, 40)}-${safeName(repository.path).slice(-10)}`;
  const problems: string[] = [];
  for (const root of worktreeRoots(env, repository.path)) {
    try {
      if (isWithin(repository.path, await realPathOf(root))) throw new Error(`${root} is inside the project`);
      await mkdir(root, { recursive: true, mode: 0o700 });
      await access(root, constants.W_OK);
      return join(await realpath(root), name);
    } catch (error) {
      problems.push(causeOf(error));
    }
  }
  throw new InputError(
    `There is no place for worktrees: ${problems.join('; ')}. Set XDG_STATE_HOME to a folder outside the project.`,
  );
}

/** The usual place, and the one for when that cannot be used. */
export function worktreeRoots(env: NodeJS.ProcessEnv, project: string): string[] {
  const state = isAbsolute(env.XDG_STATE_HOME ?? '')
    ? env.XDG_STATE_HOME!
    : join(env.HOME || homedir(), '.local/state');
  return [join(state, 'unknot/worktrees'), join(dirname(project), '.unknot-worktrees')];
}

/** Also of a path that does not exist yet. */
function realPathOf(path: string): Promise<string> {
  return realpath(path).catch(async () => join(await realPathOf(dirname(path)), basename(path)));
}

/** A worktree from before `listedIn` lies in its mission's folder. */
function listingOf({ listedIn, path }: Worktree): string {
  return listedIn ?? dirname(path);
}

/** The state folder as it was when the worktree was last found. */
export function stateFolderOf(tree: Worktree): string {
  const folder = join(listingOf(tree), '../../..');
  return tree.listedIn || !existsSync(folder) ? folder : realpathSync(folder);
}

/** The state folder's list of a mission's worktrees, with a file for each that holds its path. */
export class WorktreeList {
  /** Its real path. */
  readonly place: string;

  private constructor(home: Home, missionFolder: string) {
    const state = home.exists ? realpathSync(home.path) : home.path;
    this.place = join(state, 'missions', missionFolder, 'worktrees');
  }

  static ofMission(home: Home, missionId: string): WorktreeList {
    return new WorktreeList(home, basename(home.mission(missionId)));
  }

  static ofWorktree(home: Home, tree: Worktree): WorktreeList {
    return new WorktreeList(home, basename(dirname(listingOf(tree))));
  }

  /** Of the worktrees whose names start with `prefix`. */
  async paths(prefix: string): Promise<string[]> {
    const files = existsSync(this.place) ? await readdir(this.place) : [];
    const listed = files.filter((file) => file.startsWith(prefix) && ENTRY.test(file));
    const names = new Set(listed.map((file) => file.replace(ENTRY, '')));
    return (await Promise.all([...names].map((name) => this.find(name)))).filter((path) => path !== undefined);
  }

  async find(name: string): Promise<string | undefined> {
    const here = join(this.place, name);
    // A worktree from before `listedIn` has its record here, and no such file.
    if (existsSync(`${here}.json`)) return here;
    return readFile(`${here}.path`, 'utf8').catch((error: NodeJS.ErrnoException) => {
      if (error.code !== 'ENOENT') throw error;
      return undefined;
    });
  }

  add(path: string): Promise<void> {
    return writeAtomically(join(this.place, `${basename(path)}.path`), path);
  }

  remove(path: string): Promise<void> {
    return rm(join(this.place, `${basename(path)}.path`), { force: true });
  }

  lockOn(name: string): string {
    return join(this.place, `${name}.moving`);
  }
}

/** Removes a project's folder of worktrees once it is empty. */
export async function tidyAround(path: string): Promise<void> {
  await rmdir(dirname(path)).catch(() => {});
}
