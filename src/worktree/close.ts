import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { basename } from 'node:path';
import { causeOf } from '../core/errors';
import type { ClosedWorktree } from '../core/kept-work';
import { MissionBranch } from './branch';
import { forgetConfinement } from './confined-git';
import { Checkout, type Worktree } from './checkout';
import { exclusively } from './exclusively';
import { keepWork, unmergedWork } from './keep';
import { recallKept, recordKept } from './kept-work';
import { worktreesOf } from './locate';
import { discard } from './open';
import { tidyAround, WorktreeList } from './place';
import { gitOf, type WorktreeHost } from './repository';

/**
 * Closes what a mission, or one of its tasks, left on this host, keeping the work. Stop their processes first.
 * A worktree that cannot be closed stays, and does not keep the others from closing.
 */
export async function closeWorktreesOf(
  host: WorktreeHost,
  missionId: string,
  taskId?: string,
): Promise<ClosedWorktree[]> {
  const closed: ClosedWorktree[] = [];
  for (const tree of await worktreesOf(host, missionId, taskId)) {
    const { path } = tree;
    const closing = exclusively(path, () => close(host, new Checkout(tree, host.env)));
    closed.push(await closing.catch((error) => ({ left: { path, reason: causeOf(error) } })));
    await tidyAround(path);
  }
  return closed;
}

/** The mission's worktrees on this host that hold the only copy of some work, or of which git cannot tell. */
export async function worktreesWithWork(host: WorktreeHost, missionId: string): Promise<Worktree[]> {
  const found: Worktree[] = [];
  for (const tree of await worktreesOf(host, missionId)) {
    if (await exclusively(tree.path, () => holdsWork(new Checkout(tree, host.env))).catch(() => true)) found.push(tree);
  }
  return found;
}

async function holdsWork(checkout: Checkout): Promise<boolean> {
  const record = await checkout.load();
  const work = record && (await unmergedWork(checkout, record));
  return work !== undefined && (work.hasFiles || work.leftovers.length > 0);
}

/** Removes the mission's worktrees on this host, whatever they hold. */
export async function removeWorktreesOf(host: WorktreeHost, missionId: string): Promise<void> {
  for (const tree of await worktreesOf(host, missionId)) {
    await exclusively(tree.path, () => remove(host, new Checkout(tree, host.env)));
    await tidyAround(tree.path);
  }
}

/** Keeps all that was not merged, and removes the worktree. `attempt` is given if another attempt follows. */
export async function close(host: WorktreeHost, checkout: Checkout, attempt?: number): Promise<ClosedWorktree> {
  const { repository, path, base, taskId } = checkout.tree;
  const name = attempt === undefined ? basename(path) : `${basename(path)}-attempt-${attempt}`;
  const list = WorktreeList.ofWorktree(host.home, checkout.tree);
  const record = await checkout.load();
  if (record) {
    const branch = `${repository.branch.replace('unknot/', 'unknot-kept/')}/${name}`;
    await recordKept(list, name, taskId, { ...(await keepWork(checkout, record, branch)), attempt });
    // From here on a retry must not take what is left of the files for the task's work.
    await checkout.save({ base, marked: [], ready: false });
  }
  await remove(host, checkout);
  return publish(checkout, recallKept(list, name));
}

async function remove(host: WorktreeHost, checkout: Checkout): Promise<void> {
  const { repository, path } = checkout.tree;
  await discard(checkout);
  if (existsSync(repository.common)) await dropSnapshots(checkout);
  await forgetConfinement(path);
  await rm(`${path}.json`, { force: true });
  await WorktreeList.ofWorktree(host.home, checkout.tree).remove(path);
}

/** An outage of the remote does not hold up the end of a task: the work is safe on the local branches. */
async function publish({ tree: { repository }, env }: Checkout, closed: ClosedWorktree): Promise<ClosedWorktree> {
  if (!repository.remote) return closed;
  const others = (closed.others ?? []).filter((kept) => !kept.repository).map((kept) => kept.branch);
  try {
    for (const branch of closed.branch ? [closed.branch, ...others] : others) {
      const commit = await gitOf(repository, env).run(['rev-parse', '--verify', `refs/heads/${branch}`]);
      await new MissionBranch(repository, env).push(`refs/heads/${branch}`, commit);
    }
    return closed;
  } catch (error) {
    return { ...closed, unpushed: causeOf(error) };
  }
}

/** A ref that stays behind a lock costs only disk space, so failing to delete it fails nothing. */
async function dropSnapshots(checkout: Checkout): Promise<void> {
  const git = gitOf(checkout.tree.repository, checkout.env);
  const { stdout } = await git.attempt(['for-each-ref', '--format=delete %(refname)', checkout.refs]);
  if (stdout) await git.attempt(['update-ref', '--stdin'], { input: stdout });
}
