// Putting the work that did not merge on branches.
import type { ClosedWorktree, KeptBranch } from '../core/kept-work';
import { MissionBranch } from './branch';
import type { Checkout, WorktreeRecord } from './checkout';
import { GitError } from './git';
import { parentsOfWork } from './head-log';
import { ignoredWork, leftoversOf, type Leftover } from './leftovers';
import { inTurn, swapRef } from './repository';

interface Unmerged {
  content: string;
  /** The files differ from what the task was given, and are not on the mission's branch. */
  hasFiles: boolean;
  merged: boolean;
  leftovers: Leftover[];
}

/** It changes neither the files nor the index, so the task may be running. */
export async function unmergedWork(checkout: Checkout, { base, began }: WorktreeRecord): Promise<Unmerged> {
  const { git, tree } = checkout;
  const content = await checkout.capture();
  const leftovers = await leftoversOf(checkout.files, tree.base, content, began?.at ?? 0);
  const isChanged = content !== (await git.resolve(`${base}^{tree}`));
  const merged = isChanged && (await hasMerged(checkout));
  return { content, leftovers, merged, hasFiles: isChanged && !merged && content !== began?.content };
}

/** Calling it again on the same files gives the same branches. */
export async function keepWork(checkout: Checkout, record: WorktreeRecord, branch: string): Promise<ClosedWorktree> {
  await checkout.clearLocks();
  const { content, hasFiles, merged, leftovers } = await unmergedWork(checkout, record);
  const others: KeptBranch[] = [];
  if (hasFiles) {
    for (const { path, repository } of await checkout.files.storeSubmodules(record.base, content, branch))
      others.push({ branch, repository, holds: `its unmerged work in the submodule ${path}` });
    await keepFiles(checkout, record.base, content, branch);
  } else {
    for (const { path, repository } of record.submodules ?? [])
      others.push({ branch: checkout.tree.repository.branch, repository, holds: `its work in the submodule ${path}` });
  }
  for (const leftover of leftovers)
    others.push(await keepCommit(checkout, leftover, `${branch}-${leftover.commit.slice(0, 7)}`));

  const ignored = await ignoredWork(checkout, content, record.began?.at ?? 0);
  return {
    ...(merged && { merged }),
    ...(hasFiles && { branch }),
    ...(others.length > 0 && { others }),
    ...(ignored.length > 0 && { ignored }),
  };
}

async function hasMerged({ tree, env }: Checkout): Promise<boolean> {
  const branch = new MissionBranch(tree.repository, env);
  // When the branch cannot be read, keeping too much is the safe mistake.
  const tip = await inTurn(tree.repository, () => branch.tip()).catch(() => undefined);
  return tip !== undefined && (await branch.mergedFiles(tree.scope, tip)) !== undefined;
}

async function keepFiles({ git, tree }: Checkout, base: string, content: string, branch: string): Promise<void> {
  const ref = `refs/heads/${branch}`;
  for (;;) {
    const from = await git.resolve(ref);
    if (from && content === (await git.resolve(`${from}^{tree}`))) return;
    const to = await git.commit(
      content,
      [...(await parentsOfWork(git, base)), from],
      `Unmerged work of ${tree.taskId}`,
    );
    if (await swapRef(git, tree.repository, { ref, from, to })) return;
  }
}

async function keepCommit(checkout: Checkout, { files, commit, holds }: Leftover, branch: string): Promise<KeptBranch> {
  const ref = `refs/heads/${branch}`;
  await files.storeSubmodules(await files.git.resolve('HEAD^{commit}'), commit, branch);
  if (files === checkout.files) {
    const from = await files.git.resolve(ref);
    if (await swapRef(files.git, checkout.tree.repository, { ref, from, to: commit })) return { branch, holds };
    throw new GitError(`The branch ${branch} was moved while Unknot was writing it.`);
  }
  const [store] = await files.stores();
  await store.receive(commit, files);
  await store.git.run(['update-ref', ref, commit]);
  return { branch, repository: store.folder, holds };
}
