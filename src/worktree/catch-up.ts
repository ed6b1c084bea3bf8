// Bringing the mission's branch into a worktree whose task is waiting, so that it sees the work of its subtasks.
import { randomUUID } from 'node:crypto';
import { rm, rmdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { InputError } from '../core/errors';
import { MissionBranch } from './branch';
import type { Checkout, WorktreeRecord } from './checkout';
import { combine } from './combine';
import { stateWith, unresolved, writeNote } from './conflicts';
import type { Git } from './git';
import { movesOf, parentsOfWork } from './head-log';
import { inTurn } from './repository';
import { submodulesIn } from './submodules';
import { missingCommit, type WorkingCopy } from './working-copy';

const GITLINK = '160000';

/**
 * Merges the branch's tip into the files, and touches only those that this changes. Returns the files that hold
 * conflict markers.
 */
export async function catchUp(checkout: Checkout): Promise<string[]> {
  const { git, files, tree } = checkout;
  const loaded = await checkout.load();
  if (!loaded) throw new InputError(`The worktree ${tree.path} is gone.`);
  let record = await finishCatchingUp(checkout, loaded);
  const branch = new MissionBranch(tree.repository, checkout.env);
  const tip = await inTurn(tree.repository, () => branch.tip());
  if (tip === record.base) return unresolved(checkout, record);

  await branch.fetchLargeFiles(tip);
  const head = await headWith(files, tip);
  const from = await checkout.capture();
  const work = await git.commit(from, await parentsOfWork(git, record.base), 'Work of a task');
  const { content: to, conflicts } = await combine(files, tip, work);
  const state = stateWith(tip, conflicts);
  const stillMarked = (await unresolved(checkout, record)).length > 0 ? record.marked : [];
  const marked = [...new Set([...stillMarked, ...state.marked])];
  record = { ...record, ...state, marked, caughtUp: tip, incoming: { from, to, head } };
  await checkout.save(record);
  return unresolved(checkout, await finishCatchingUp(checkout, record));
}

/** The record names the change before any file is touched, so a call that was killed is finished by the next. */
export async function finishCatchingUp(checkout: Checkout, record: WorktreeRecord): Promise<WorktreeRecord> {
  if (!record.incoming) return record;
  const { from, to, head } = record.incoming;
  await change(checkout.files, from, to);
  await moveHead(checkout.git, head, record.began?.at ?? Infinity);
  const finished = { ...record, note: await writeNote(checkout, record), incoming: undefined };
  await checkout.save(finished);
  return finished;
}

/** HEAD must come to hold the tip, or `git stash` and `git checkout .` would take the subtasks' work out again. */
async function headWith(files: WorkingCopy, tip: string): Promise<string> {
  const head = await files.git.resolve('HEAD^{commit}');
  if (!head || (await files.git.isAncestor(head, tip))) return tip;
  const { content, conflicts } = await combine(files, tip, head);
  return conflicts ? tip : files.git.commit(content, [head, tip], "Merge the mission's branch");
}

async function change(files: WorkingCopy, from: string, to: string): Promise<void> {
  const differences = await differencesOf(files.git, from, to);
  for (const { path, mode } of differences) {
    if (Number(mode) !== 0) continue;
    await rm(join(files.folder, path), { force: true }).catch(unlessFolder);
    for (let folder = dirname(path); folder !== '.' && (await removeIfEmpty(join(files.folder, folder)));)
      folder = dirname(folder);
  }

  const index = join(files.gitDir, `index.${randomUUID()}`);
  const git = files.git.with({ GIT_INDEX_FILE: index });
  const input = differences.flatMap(({ path, mode }) => (Number(mode) === 0 ? [] : `${path}\0`)).join('');
  try {
    await git.run(['read-tree', to]);
    await git.run(['checkout-index', '--force', '-z', '--stdin'], { input });
  } finally {
    await rm(index, { force: true });
  }

  if (!differences.some(({ mode }) => mode === GITLINK)) return;
  for (const submodule of await submodulesIn(files.git, to)) {
    const before = await files.git.resolve(`${from}:${submodule.path}`);
    if (before === submodule.commit) continue;
    const inner = await files.inner(submodule.path);
    if (!inner || !before) await files.checkOut(submodule);
    else if (!(await inner.obtain(submodule.commit))) throw missingCommit(inner, submodule.commit);
    else {
      await change(inner, before, submodule.commit);
      await moveHead(inner.git, submodule.commit, Infinity);
    }
  }
}

/** What the task has staged stays staged. A branch comes along only if it was made since `began`, and so by the task. */
async function moveHead(git: Git, to: string, began: number): Promise<void> {
  const from = await git.resolve('HEAD^{commit}');
  const differences = from ? await differencesOf(git, from, to) : [];
  const input = differences.map(({ mode, id, path }) => `${mode} ${id}\t${path}\0`).join('');
  await git.run(from ? ['update-index', '-z', '--index-info'] : ['read-tree', to], { input });
  const branch = (await git.attempt(['symbolic-ref', '--quiet', 'HEAD'])).stdout.trim();
  const [first] = branch ? await movesOf(git, branch) : [];
  const isOwn = first?.action.startsWith('branch: Created') && first.at >= Math.floor(began / 1000);
  const follows = isOwn && from && (await git.isAncestor(from, to));
  await git.run(['update-ref', ...(follows ? [] : ['--no-deref']), 'HEAD', to]);
}

/** Each path as it is in `to`. The mode is zero where it is gone. */
async function differencesOf(
  git: Git,
  from: string,
  to: string,
): Promise<{ path: string; mode: string; id: string }[]> {
  const records = await git.list(['diff-tree', '-r', '-z', '--ignore-submodules=none', from, to]);
  return records.flatMap((record, at) => {
    if (at % 2 === 1) return [];
    const [, mode = '', , id = ''] = record.split(' ');
    return [{ path: records[at + 1]!, mode, id }];
  });
}

/** A submodule that was removed, or a file whose place a folder has taken in an earlier try. */
function unlessFolder(error: NodeJS.ErrnoException): void {
  if (error.code !== 'ERR_FS_EISDIR' && error.code !== 'ENOTDIR') throw error;
}

function removeIfEmpty(folder: string): Promise<boolean> {
  return rmdir(folder).then(
    () => true,
    () => false,
  );
}
