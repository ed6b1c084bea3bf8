// What a task made besides its files, and would go with its worktree.
import { existsSync } from 'node:fs';
import { lstat } from 'node:fs/promises';
import { join, posix } from 'node:path';
import { MAX_IGNORED } from '../core/kept-work';
import { isWithin } from '../core/paths';
import type { Checkout } from './checkout';
import { fromFolder } from './content';
import { entriesIn } from './folders';
import { movesOf, type HeadMove } from './head-log';
import { isNodeModules } from './lent-paths';
import { submodulesIn } from './submodules';
import type { WorkingCopy } from './working-copy';

const MADE_A_COMMIT = /^(commit|merge|pull|cherry-pick|revert|rebase|am)\b/;

export interface Leftover {
  files: WorkingCopy;
  commit: string;
  /** Completes "the branch holds". */
  holds: string;
}

/** `content` is the worktree's files, which are merged or kept. `began` is when the task got them. */
export async function leftoversOf(
  files: WorkingCopy,
  base: string,
  content: string,
  began: number,
): Promise<Leftover[]> {
  const found = await setAside(files, began);
  const submodules = await submodulesIn(files.git, content);
  for (const { path, commit } of submodules) {
    const inner = await files.inner(path);
    const before = await files.git.resolve(`${base}:${path}`);
    if (inner)
      found.push(
        ...(await leftoversOf(inner, before && (await inner.git.has(before)) ? before : commit, commit, began)),
      );
  }

  for (const path of await foldersChanged(files, base, content)) {
    const inner = existsSync(join(files.folder, path, '.git')) ? await files.inner(path) : undefined;
    // At the top, `.git` is a repository of its own only if the task replaced it.
    if (!inner || (path === '.' && (files.path || !isWithin(files.folder, inner.gitDir)))) continue;
    const head = await inner.git.resolve('HEAD^{commit}');
    if (head && !(await inner.isPublished(head)))
      found.push({ files: inner, commit: head, holds: `the commits of the repository that it made in ${inner.path}` });
    found.push(...(await setAside(inner, began)));
  }
  return found;
}

async function foldersChanged({ git }: WorkingCopy, from: string, to: string): Promise<string[]> {
  const folders = new Set(['.']);
  for (const path of await git.list(['diff-tree', '-r', '-z', '--name-only', from, to])) {
    for (let folder = posix.dirname(path); !folders.has(folder); folder = posix.dirname(folder)) folders.add(folder);
  }
  return [...folders];
}

async function setAside(files: WorkingCopy, began: number): Promise<Leftover[]> {
  const moves = await movesOf(files.git);
  const where = files.path ? ` in ${files.path}` : '';
  const found = [...(await commitsLeft(files, moves)), ...(await stashes(files, moves, began))];
  return found.map((leftover) => ({ ...leftover, holds: leftover.holds + where }));
}

/** Commits from which the task switched away. One that it reset or amended, it meant to be rid of. */
async function commitsLeft(files: WorkingCopy, moves: HeadMove[]): Promise<Leftover[]> {
  const found: Leftover[] = [];
  const reached = ['HEAD'];
  for (let at = moves.length - 1; at > 0; at--) {
    const { switched } = moves[at]!;
    if (!switched) continue;
    const since = moves.slice(0, at).findLastIndex((move) => move.switched) + 1;
    if (!moves.slice(since, at).some(({ action }) => MADE_A_COMMIT.test(action))) continue;
    const { commit } = moves[at - 1]!;
    if (!(await files.git.run(['rev-list', '-1', '--ignore-missing', commit, '--not', ...reached, '--']))) continue;
    reached.push(commit);
    const place = switched.from === commit ? 'a detached HEAD' : `the branch ${switched.from}`;
    found.push({ files, commit, holds: `the commits that it left on ${place}` });
  }
  return found;
}

/**
 * All worktrees share one list of stashes, and git does not note which made an entry. This takes each that fits the
 * task by its time, commit and branch, and leaves the list as it is.
 */
async function stashes(files: WorkingCopy, moves: HeadMove[], began: number): Promise<Leftover[]> {
  const { git, gitDir } = files;
  const lastUse = (await lstat(join(gitDir, 'index')).catch(() => undefined))?.mtimeMs ?? 0;
  if (lastUse <= began) return [];
  const current = (await git.attempt(['symbolic-ref', '--quiet', '--short', 'HEAD'])).stdout.trim();
  const branches = ['(no branch)', current, ...moves.flatMap(({ switched }) => Object.values(switched ?? {}))];
  const found: Leftover[] = [];
  for (const { commit, at, action } of await movesOf(git, 'refs/stash')) {
    if (at < Math.floor(began / 1000) || at * 1000 > lastUse + 1000) continue;
    if (!branches.includes(/^(?:WIP on|On) ([^:]+):/.exec(action)?.[1] ?? '(no branch)')) continue;
    const parent = await git.resolve(`${commit}^`);
    if (moves.some((move) => move.commit === parent))
      found.push({ files, commit, holds: 'the changes that it stashed' });
  }
  return found;
}

/** Ignored paths and copies that were written since `began`, relative to the task's folder. Packages do not count. */
export async function ignoredWork({ files, tree }: Checkout, content: string, began: number): Promise<string[]> {
  const candidates = [...(await ignoredIn(files, content)), ...(tree.copies ?? [])].sort();
  const found: string[] = [];
  for (const path of candidates) {
    if (found.length === MAX_IGNORED) break;
    const covered = [...found, ...tree.links.map((link) => link.path)].some((outer) => isWithin(outer, path));
    if (!covered && !isNodeModules(path) && (await changedSince(join(tree.path, path), began))) found.push(path);
  }
  return found.map((path) => fromFolder(tree.repository.prefix, path));
}

async function ignoredIn(files: WorkingCopy, content: string): Promise<string[]> {
  const listed = await files.git.list(['ls-files', '-z', '--others', '--ignored', '--exclude-standard', '--directory']);
  // Git lists a folder that merely holds nothing but ignored paths, and those paths too.
  const paths = listed
    .filter((path, at) => !(path.endsWith('/') && listed[at + 1]?.startsWith(path)))
    .map((path) => posix.join(files.path, path).replace(/\/$/, ''));
  for (const { path, commit } of await submodulesIn(files.git, content)) {
    const inner = await files.inner(path);
    if (inner) paths.push(...(await ignoredIn(inner, commit)));
  }
  return paths;
}

async function changedSince(path: string, time: number): Promise<boolean> {
  const entries = await entriesIn(path).catch(() => []);
  for (const file of [path, ...entries.map(({ parentPath, name }) => join(parentPath, name))]) {
    const info = await lstat(file).catch(() => undefined);
    if (info && !info.isDirectory() && info.ctimeMs > time) return true;
  }
  return false;
}
