import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { join, relative, resolve } from 'node:path';
import { InputError } from '../core/errors';
import { safeName, type Home } from '../system/home';
import type { Settings } from '../core/plan/schema';
import { exclusively } from './exclusively';
import { Git, GitError } from './git';

export interface WorktreeHost {
  home: Home;
  /** The project's folder. */
  folder: string;
  env: NodeJS.ProcessEnv;
}

export interface MissionPlace {
  missionId: string;
  workDir: string;
  worktree: Settings['worktree'];
  /** From `prepareBranch`. It tells a host with no clone where `workDir` lies in the repository; else at its top. */
  root?: string;
}

/** This host's repository for a mission. */
export interface Repository {
  /** The top of the user's checkout, or the host's own bare clone. */
  path: string;
  /** The git folder that all worktrees share. */
  common: string;
  /** Where `workDir` lies in the repository; empty at its top. */
  prefix: string;
  branch: string;
  remote?: string;
}

const REF_LOCK_WAIT_MS = 1500;
const supported = new WeakSet<WorktreeHost>();

export async function findRepository(host: WorktreeHost, place: MissionPlace): Promise<Repository> {
  const { workDir, root = workDir } = place;
  const { remote } = place.worktree;
  if (remote?.startsWith('-'))
    throw new InputError(`worktree.remote "${remote}" is neither a remote's name nor a URL.`);
  await checkVersion(host);
  const branch = await branchName(Git.in(host.home.path, host.env), place.missionId);

  const found = await repositoryAt(workDir, host.env);
  if (typeof found !== 'string') return { ...found, branch, remote };
  if (!remote || !/[:/]/.test(remote)) {
    throw new InputError(
      `workspace: worktree needs a git repository, and ${workDir} is not in one on this host (${found}). ` +
        'Run "git init" and commit, set worktree.remote to a URL that can be cloned, or use workspace: shared.',
    );
  }
  const prefix = relative(root, workDir);
  if (prefix.split('/')[0] === '..') throw new InputError(`${workDir} is outside the mission's repository, ${root}.`);
  const url = remote.includes(':') ? remote : resolve(root, remote);
  const path = await ownClone(host, url);
  return { path, common: path, prefix, branch, remote: url };
}

/** Where there is none, the reason. */
export async function repositoryAt(
  folder: string,
  env: NodeJS.ProcessEnv,
): Promise<Pick<Repository, 'path' | 'common' | 'prefix'> | string> {
  if (!existsSync(folder)) return 'the folder does not exist';
  const ask = ['rev-parse', '--path-format=absolute', '--show-toplevel', '--git-common-dir', '--show-prefix'];
  const { code, stdout, stderr } = await Git.in(folder, env).attempt(ask);
  const [path = '', common = '', prefix = ''] = stdout.split('\n');
  return code === 0 ? { path, common, prefix: prefix.replace(/\/$/, '') } : stderr.trim();
}

export function gitOf(repository: Repository, env: NodeJS.ProcessEnv): Git {
  const git = Git.in(repository.path, env);
  return isBare(repository) ? git.with({ GIT_DIR: repository.common }) : git;
}

export function isBare(repository: Repository): boolean {
  return repository.path === repository.common;
}

/** Git trips over a worktree that is half made, so commands that add, remove or list them, and fetches, take turns. */
export function inTurn<T>(repository: Repository, work: () => Promise<T>): Promise<T> {
  return exclusively(join(repository.common, 'unknot'), work);
}

/** Moves `ref` only if it is at `from`, or absent when that is undefined. False if it was somewhere else. */
export async function swapRef(
  git: Git,
  repository: Repository,
  { ref, from, to }: { ref: string; from: string | undefined; to: string },
): Promise<boolean> {
  const args = ['-c', `core.filesRefLockTimeout=${REF_LOCK_WAIT_MS}`, 'update-ref', ref, to, from ?? ''];
  let result = await git.attempt(args);
  if (result.stderr.includes(".lock': File exists")) {
    // A live git holds a ref's lock for a moment; one that outlasts the wait was left by a kill.
    await rm(join(repository.common, `${ref}.lock`), { force: true });
    result = await git.attempt(args);
  }
  if (result.code === 0) return true;
  if ((await git.resolve(ref)) !== from) return false;
  throw new GitError(result.stderr.trim());
}

async function checkVersion(host: WorktreeHost): Promise<void> {
  if (supported.has(host)) return;
  const version = await Git.in(host.home.path, host.env).run(['version']);
  const [major = 0, minor = 0] = version.match(/\d+/g)?.map(Number) ?? [];
  // Merging without a checkout came with 2.38.
  if (major * 1000 + minor < 2038) throw new InputError(`workspace: worktree needs git 2.38 or later, not ${version}.`);
  supported.add(host);
}

async function branchName(git: Git, missionId: string): Promise<string> {
  const usable = Buffer.byteLength(missionId) <= 200 && !missionId.includes('\0');
  const legal = usable && (await git.succeeds(['check-ref-format', `refs/heads/unknot/${missionId}`]));
  return `unknot/${legal ? missionId : safeName(missionId)}`;
}

/** It starts empty; fetching the mission's branch fills it. */
async function ownClone(host: WorktreeHost, url: string): Promise<string> {
  const path = host.home.file('repositories', safeName(url));
  if (existsSync(path)) return path;
  const draft = `${path}.${randomUUID()}`;
  await mkdir(draft, { recursive: true });
  try {
    await Git.in(draft, host.env).run(['init', '--quiet', '--bare', '--template=']);
    await rename(draft, path);
  } catch (error) {
    await rm(draft, { recursive: true, force: true });
    if (!existsSync(path)) throw error;
  }
  return path;
}
