// Which project a folder belongs to, and where that project keeps its state.
import { accessSync, constants, existsSync, readFileSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';

export const SETTINGS_FILES = ['unknot.yaml', 'unknot.yml', 'unknot.json'];
/** A folder is a state folder once it has this. */
export const HOME_FILE = 'home.json';
const PLAIN_STATE = '.unknot';
const STICKY = 0o1000;

export interface StateLocation {
  path: string;
  /** The folder with which the state is moved and copied, if there is one. */
  project?: string;
}

/**
 * The nearest state in `folder` or above it. New state goes in git's own folder, which `git clean` and `git stash`
 * leave alone; with no repository, beside the nearest settings file, or else in `folder`.
 */
export function locateState(folder: string, { UNKNOT_HOME: given }: NodeJS.ProcessEnv): StateLocation {
  if (given) {
    const path = resolve(folder, given);
    return { path, project: basename(path) === PLAIN_STATE ? dirname(path) : undefined };
  }
  const start = resolve(folder);
  let configured: string | undefined;
  for (const project of upwardFrom(start)) {
    const plain = plainState(project);
    const inGit = stateInGit(project);
    const found = [plain, inGit].find((state) => state && existsSync(join(state.path, HOME_FILE)));
    // A repository is one project, whatever settings files it holds.
    if (found && (inGit || !configured)) return found;
    if (project === start && existsSync(plain.path)) return plain;
    if (inGit) return isWritable(dirname(inGit.path)) ? inGit : plain;
    if (SETTINGS_FILES.some((name) => existsSync(join(project, name)))) configured ??= project;
  }
  return plainState(configured ?? start);
}

/** Where git's folder would keep the state of the working tree whose top is `project`. */
export function stateInGit(project: string): StateLocation | undefined {
  let git = join(project, '.git');
  try {
    if (statSync(git).isFile()) git = resolve(project, readFileSync(git, 'utf8').replace(/^gitdir: |\s+$/g, ''));
  } catch {
    return undefined;
  }
  // A submodule is part of the project around it.
  const isSubmodule = git.includes('/.git/modules/') && !existsSync(join(git, 'commondir'));
  return existsSync(join(git, 'HEAD')) && !isSubmodule ? { path: join(git, 'unknot'), project } : undefined;
}

function plainState(project: string): StateLocation {
  return { path: join(project, PLAIN_STATE), project };
}

/** The home folder, `/tmp` and the root hold unrelated projects, so their state serves only commands typed there. */
function* upwardFrom(start: string): Generator<string> {
  yield start;
  for (let folder = dirname(start); folder !== dirname(folder) && folder !== homedir(); folder = dirname(folder)) {
    if (start === homedir() || (statSync(folder, { throwIfNoEntry: false })?.mode ?? 0) & STICKY) return;
    yield folder;
  }
}

function isWritable(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}
