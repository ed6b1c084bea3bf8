// Finding a worktree again, also after its project was renamed or copied.
import { existsSync, realpathSync } from 'node:fs';
import { lstat, rm } from 'node:fs/promises';
import { basename, join, relative, resolve } from 'node:path';
import { isWithin } from '../core/paths';
import { safeName } from '../system/home';
import { Checkout, readRecord, type Worktree, type WorktreeRecord } from './checkout';
import { exclusively } from './exclusively';
import { copyApart, removeFolder } from './folders';
import { stateFolderOf, WorktreeList, worktreesFolder } from './place';
import { gitOf, isBare, repositoryAt, type Repository, type WorktreeHost } from './repository';
import { submodulesIn } from './submodules';
import type { WorkingCopy } from './working-copy';

/** The worktrees that a mission, or one of its tasks, has on this host. */
export async function worktreesOf(host: WorktreeHost, missionId: string, taskId?: string): Promise<Worktree[]> {
  const paths = await WorktreeList.ofMission(host.home, missionId).paths(taskId === undefined ? '' : safeName(taskId));
  const trees: Worktree[] = [];
  for (const record of await Promise.all(paths.map(readRecord)))
    if (record) trees.push(await locate(host, record.tree));
  return trees;
}

export async function worktreeOfRun(
  host: WorktreeHost,
  { missionId, taskId, scope }: { missionId: string; taskId: string; scope: string },
): Promise<Worktree | undefined> {
  return (await worktreesOf(host, missionId, taskId)).find((tree) => tree.scope === scope);
}

/** A task's folder in its worktree as that is now. An absolute `workDir` that leads into the checkout leads there too. */
export function folderIn(tree: Worktree, cwd: string): string {
  const [, ...after] = cwd.split(`/${basename(tree.path)}`);
  if (after.length > 0) return tree.path + after.at(-1);
  const real = existsSync(cwd) ? realpathSync(cwd) : cwd;
  const counterpart = join(tree.path, relative(tree.repository.path, real));
  return isWithin(tree.repository.path, real) && existsSync(counterpart) ? counterpart : cwd;
}

/** A workflow knows a worktree as it was opened. This gives it as it is now, and as this project's own. */
export async function locate(host: WorktreeHost, known: Worktree): Promise<Worktree> {
  const list = WorktreeList.ofWorktree(host.home, known);
  const name = basename(known.path);
  const look = async (): Promise<{ path: string; tree: Worktree; repository?: Repository }> => {
    const path = (await list.find(name)) ?? known.path;
    const tree = (await readRecord(path))?.tree ?? { ...known, path };
    return { path, tree, repository: await movedRepository(host, tree) };
  };
  const seen = await look();
  if (!seen.repository) return seen.tree;
  return exclusively(list.lockOn(name), async () => {
    const { path, tree, repository } = await look();
    return repository ? adopt(host, path, tree, repository) : tree;
  });
}

/** Undefined unless the project is now somewhere else. A state folder inside the project moves with it. */
async function movedRepository(host: WorktreeHost, tree: Worktree): Promise<Repository | undefined> {
  const { repository } = tree;
  const [before, now] = [stateFolderOf(tree), realpathSync(host.home.path)];
  const together = before !== now && (isWithin(repository.path, before) || isWithin(before, repository.path));
  if (!together && existsSync(repository.path)) return undefined;
  const folder = together ? resolve(now, relative(before, repository.path)) : host.folder;
  const found = isBare(repository) ? { path: folder, common: folder } : await repositoryAt(folder, host.env);
  if (typeof found === 'string' || found.path === repository.path || !existsSync(found.path)) return undefined;
  const moved = { ...repository, path: found.path, common: found.common };
  return together || (await gitOf(moved, host.env).has(`refs/heads/${moved.branch}`)) ? moved : undefined;
}

/** A renamed project takes its worktree over. A copy gets a copy, since the original still needs its own. */
async function adopt(host: WorktreeHost, at: string, old: Worktree, repository: Repository): Promise<Worktree> {
  const cameAlong = at !== old.path;
  const record = await readRecord(at);
  const isShared = !cameAlong && (!record || existsSync(new Checkout(old, host.env).gitDir));
  const path = isShared ? join(await worktreesFolder(host, repository), basename(at)) : at;
  const inCheckout = (target: string): string => resolve(repository.path, relative(old.repository.path, target));
  const tree: Worktree = {
    ...old,
    path,
    cwd: join(path, repository.prefix),
    repository,
    links: old.links.map((link) => ({ ...link, target: inCheckout(link.target) })),
    listedIn: WorktreeList.ofWorktree(host.home, old).place,
  };
  const checkout = new Checkout(tree, host.env);

  // The original may have gone on since the copy was made, to commits that the copy does not have.
  const isWhole = record?.ready && existsSync(at) && (await gitOf(repository, host.env).has(record.base));
  if (isWhole && isShared) {
    await removeFolder(path);
    await copyApart('.', at, path);
  }
  if (isWhole) await reattach(checkout, record);
  await checkout.save(isWhole ? record : { base: tree.base, marked: [], ready: false });
  await WorktreeList.ofWorktree(host.home, tree).add(path);
  return tree;
}

async function reattach(checkout: Checkout, { base }: WorktreeRecord): Promise<void> {
  await checkout.attach();
  for (const { path } of checkout.tree.links) {
    const link = join(checkout.tree.path, path);
    if ((await lstat(link).catch(() => undefined))?.isSymbolicLink()) await rm(link);
  }
  await checkout.furnish();
  await reattachSubmodules(checkout.files, base);
}

async function reattachSubmodules(files: WorkingCopy, commit: string): Promise<void> {
  for (const submodule of await submodulesIn(files.git, commit)) {
    const inner = files.submodule(submodule);
    const pointer = await lstat(join(inner.folder, '.git')).catch(() => undefined);
    if (!pointer?.isFile() || !existsSync(inner.gitDir)) continue;
    await inner.attach();
    await reattachSubmodules(inner, submodule.commit);
  }
}
