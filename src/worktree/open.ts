import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { safeName } from '../system/home';
import { MissionBranch } from './branch';
import { Checkout, readRecord, type Worktree } from './checkout';
import type { ChangedFiles } from './content';
import { exclusively } from './exclusively';
import { copyApart, removeFolder } from './folders';
import { findLinksAndCopies } from './lent-paths';
import { worktreeOfRun } from './locate';
import { WorktreeList, worktreesFolder } from './place';
import { findRepository, gitOf, inTurn, type MissionPlace, type WorktreeHost } from './repository';
import { removeThrough } from './trash';

/** File times come from a clock that may be this far behind. */
const CLOCK_TICK_MS = 10;

export interface OpenInput extends MissionPlace {
  taskId: string;
  scope: string;
}

export interface Opened {
  tree: Worktree;
  /** Set if this scope's work is on the branch already: skip the work, and close the worktree. */
  merged?: ChangedFiles;
}

export async function open(host: WorktreeHost & { id: string }, input: OpenInput): Promise<Opened> {
  const { missionId, taskId, scope } = input;
  const repository = await findRepository(host, input);
  const list = WorktreeList.ofMission(host.home, missionId);
  // Git names its own folder for a worktree after this one, and two hosts may share a repository.
  const name = `${safeName(taskId)}-${safeName(host.id + scope).slice(-10)}`;
  const path = (await worktreeOfRun(host, input))?.path ?? join(await worktreesFolder(host, repository), name);

  return exclusively(path, async () => {
    const branch = new MissionBranch(repository, host.env);
    const base = await inTurn(repository, () => branch.tip());
    const merged = await branch.mergedFiles(scope, base);
    await list.add(path);
    const earlier = await readRecord(path);
    if (earlier && (await new Checkout(earlier.tree, host.env).load())) return { tree: earlier.tree, merged };

    const lent = await findLinksAndCopies(input, repository, base, host.env);
    const cwd = join(path, repository.prefix);
    const tree: Worktree = {
      hostId: host.id,
      taskId,
      scope,
      path,
      cwd,
      base,
      repository,
      ...lent,
      listedIn: list.place,
    };
    await branch.fetchLargeFiles(base);
    const checkout = new Checkout(tree, host.env);
    await create(checkout).catch(async (error) => {
      // Half a copy must not keep a disk full.
      await discard(checkout).catch(() => {});
      throw error;
    });
    return { tree, merged };
  });
}

/** Removes the files, and git's entry for them. `git worktree prune` would drop the user's own stale entries too. */
export async function discard({ tree, gitDir }: Checkout): Promise<void> {
  const trash = join(tree.path, '../../.trash');
  if (existsSync(tree.path)) await (tree.copies?.length ? removeThrough(trash, tree.path) : removeFolder(tree.path));
  if (existsSync(gitDir)) await inTurn(tree.repository, () => removeFolder(gitDir));
}

/** A time that is after every change of a file so far, and before every later one. */
export async function momentBetweenWrites(): Promise<number> {
  const now = Date.now() + 1;
  await sleep(CLOCK_TICK_MS + 1);
  return now;
}

async function create(checkout: Checkout): Promise<void> {
  const { repository, path, base, links, copies = [] } = checkout.tree;
  await checkout.save({ base, marked: [], ready: false });
  await discard(checkout);
  const add = ['-c', 'core.sparseCheckout=false', 'worktree', 'add', '--quiet', '--detach', '--no-checkout'];
  await inTurn(repository, () => gitOf(repository, checkout.env).run([...add, path, base]));
  await checkout.files.write(base, base);
  for (const copy of copies) await copyApart(copy, repository.path, path);
  // A link may lie inside a copy, as a cache does.
  for (const link of copies.length > 0 ? links : []) await removeFolder(join(path, link.path));
  await checkout.furnish();
  await checkout.save({ base, marked: [], ready: true, began: { at: await momentBetweenWrites() } });
}
