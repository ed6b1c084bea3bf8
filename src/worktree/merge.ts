import { setTimeout as sleep } from 'node:timers/promises';
import { InputError } from '../core/errors';
import type { Failure } from '../core/work';
import { MissionBranch, taskTrailerOf, trailerOf } from './branch';
import { finishCatchingUp } from './catch-up';
import type { Checkout, MergeState, WorktreeRecord } from './checkout';
import { combine } from './combine';
import { stateWith, unresolved, writeNote } from './conflicts';
import { filesBetween, type ChangedFiles } from './content';
import { parentsOfWork } from './head-log';
import { inTurn } from './repository';
import { submoduleNames, submodulesIn } from './submodules';

export type MergeResult =
  | { kind: 'merged'; files: ChangedFiles }
  /** Each of `files` holds conflict markers. Conflicts that markers cannot show are told in a note among them. */
  | { kind: 'conflict'; files: string[] }
  | { kind: 'failed'; failure: Failure };

/**
 * Adds the worktree's files to the branch as one commit. The commit is made on a tip that does not have this scope's
 * work, and the branch takes it only while it is still at that tip, so no scope lands twice.
 */
export async function merge(checkout: Checkout, message: string): Promise<MergeResult> {
  const { git, tree } = checkout;
  const branch = new MissionBranch(tree.repository, checkout.env);
  const loaded = await checkout.load();
  if (loaded?.unwritten) return writeConflict(checkout, branch, loaded);
  if (loaded) await checkout.clearLocks();
  const record = loaded && (await finishCatchingUp(checkout, loaded));
  const marked = record ? await unresolved(checkout, record) : [];
  const work = record && marked.length === 0 ? await commitWork(checkout, record) : undefined;

  for (let round = 1; ; round++) {
    const result = await inTurn(tree.repository, async (): Promise<MergeResult | WorktreeRecord | undefined> => {
      const tip = await branch.tip();
      const files = await branch.mergedFiles(tree.scope, tip);
      if (files) return { kind: 'merged', files };
      if (!record) return { kind: 'failed', failure: { kind: 'lost', message: `The worktree ${tree.path} is gone.` } };
      if (marked.length > 0) return { kind: 'conflict', files: marked };
      if (!work) return { kind: 'merged', files: { created: [], edited: [] } };

      const { content, conflicts } = await combine(checkout.files, tip, work);
      if (conflicts) return { ...record, ...stateWith(tip, conflicts), unwritten: content };
      // The branch must never name a commit of a submodule that would go with the worktree.
      const submodules = await checkout.files.storeSubmodules(tip, content, tree.repository.branch);
      if (submodules.length > 0) await checkout.save({ ...record, submodules });
      const commit = await git.commit(
        content,
        [tip],
        `${message.trim() || tree.taskId}\n\n${taskTrailerOf(tree.taskId)}\n${trailerOf(tree.scope)}`,
      );
      if (!(await branch.advance(tip, commit))) return undefined;
      return { kind: 'merged', files: await filesBetween(git, tip, commit, tree.repository.prefix) };
    });
    if (result && 'kind' in result) return result;
    if (result) {
      await checkout.save(result);
      return writeConflict(checkout, branch, result);
    }
    // Another host came first, so the mission as a whole moved on and this loop ends.
    await sleep(Math.random() * Math.min(round * 50, 1000));
  }
}

/** A commit of the files as they are. Undefined if the task changed nothing. */
async function commitWork(checkout: Checkout, { base }: MergeState): Promise<string | undefined> {
  const { git } = checkout;
  const content = await checkout.capture();
  if (content === (await git.resolve(`${base}^{tree}`))) return undefined;
  for (const { path } of await submodulesIn(git, base)) {
    const isFolder = (await git.attempt(['cat-file', '-t', `${content}:${path}`])).stdout === 'tree\n';
    if (isFolder && (await submoduleNames(git, content)).has(path)) {
      throw new InputError(
        `The task wrote files into the submodule ${path}, which is not checked out, so they cannot be merged. ` +
          'Run "git submodule update --init" in your checkout, or in worktree.setup.',
      );
    }
  }
  return git.commit(content, await parentsOfWork(git, base), 'Work of a task');
}

/** The record names the content before any file changes, so a call that was killed here is finished by the next. */
async function writeConflict(checkout: Checkout, branch: MissionBranch, record: WorktreeRecord): Promise<MergeResult> {
  await branch.fetchLargeFiles(record.base);
  await checkout.write(record.unwritten!, record.base);
  await checkout.save({ ...record, note: await writeNote(checkout, record), unwritten: undefined });
  return { kind: 'conflict', files: await unresolved(checkout, record) };
}
