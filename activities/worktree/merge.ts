import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Failure } from '../../src/core/work';
import { MissionBranch, trailerOf } from './branch';
import type { Checkout, MergeState, WorktreeRecord } from './checkout';
import { filesBetween, fromFolder, type ChangedFiles } from './content';
import { GitError, type Git } from './git';
import { inTurn } from './repository';

export type MergeResult =
  | { kind: 'merged'; files: ChangedFiles }
  /** Each of `files` holds conflict markers. Conflicts that markers cannot show are told in a note among them. */
  | { kind: 'conflict'; files: string[] }
  | { kind: 'failed'; failure: Failure };

/** Git labels conflict markers with these names, which tells them from markers that belong in a file. */
const MISSION_SIDE = 'refs/worktree/mission';
const TASK_SIDE = 'refs/worktree/task';
const MARKER = /^(<{7,}|>{7,}) refs\/worktree\/(mission|task)/m;
const MAX_LISTED = 200;

/**
 * Adds the worktree's files to the branch as one commit. The commit is made on a tip that does not have this scope's
 * work, and the branch takes it only while it is still at that tip, so no scope lands twice.
 */
export async function merge(checkout: Checkout, message: string): Promise<MergeResult> {
  const { git, tree } = checkout;
  const branch = new MissionBranch(tree.repository, checkout.env);
  const record = await checkout.load();
  if (record?.unwritten) return writeConflict(checkout, record, record.unwritten);
  const unresolved = record ? await withMarkers(checkout, record) : [];
  const work = record && unresolved.length === 0 ? await commitWork(checkout, record) : undefined;

  for (let round = 1; ; round++) {
    const result = await inTurn(tree.repository, async (): Promise<MergeResult | WorktreeRecord | undefined> => {
      const tip = await branch.tip();
      const files = await branch.mergedFiles(tree.scope, tip);
      if (files) return { kind: 'merged', files };
      if (!record) return { kind: 'failed', failure: { kind: 'lost', message: `The worktree ${tree.path} is gone.` } };
      if (unresolved.length > 0) return conflict(checkout, unresolved);
      if (!work) return { kind: 'merged', files: { created: [], edited: [] } };

      const { content, conflicts } = await combine(git, tip);
      if (conflicts) return { tree, ready: true, base: tip, unwritten: content, ...conflicts };
      const commit = await git.commit(content, [tip], `${message.trim() || tree.taskId}\n\n${trailerOf(tree.scope)}`);
      if (!(await branch.advance(tip, commit))) return undefined;
      return { kind: 'merged', files: await filesBetween(git, tip, commit, tree.repository.prefix) };
    });
    if (result && 'kind' in result) return result;
    if (result) {
      await checkout.save(result);
      return writeConflict(checkout, result, result.unwritten!);
    }
    // Another host came first, so the mission as a whole moved on and this loop ends.
    await sleep(Math.random() * Math.min(round * 50, 1000));
  }
}

/** Points `TASK_SIDE` at the files as they are. Undefined if the task changed nothing. */
async function commitWork(checkout: Checkout, { base }: MergeState): Promise<string | undefined> {
  const { git } = checkout;
  const content = await checkout.capture();
  if (content === (await git.resolve(`${base}^{tree}`))) return undefined;
  // With HEAD as a parent, what the agent merged from the branch by itself does not conflict again.
  const work = await git.commit(content, [base, await git.resolve('HEAD^{commit}')], 'Work of a task');
  await checkout.clearLocks();
  await git.run(['update-ref', TASK_SIDE, work]);
  return work;
}

/** Merges in the object store alone, so a kill leaves nothing half done. */
async function combine(git: Git, tip: string): Promise<{ content: string; conflicts?: Omit<MergeState, 'base'> }> {
  await git.run(['update-ref', MISSION_SIDE, tip]);
  const args = ['merge-tree', '--write-tree', '-z', '--name-only', MISSION_SIDE, TASK_SIDE];
  const { code, stdout, stderr } = await git.attempt(args);
  const [content, ...records] = stdout.split('\0');
  if (code > 1 || !content) throw new GitError(stderr.trim());
  if (code === 0) return { content };

  const end = records.indexOf('');
  const unmarked = records
    .slice(end)
    .filter((text) => text.endsWith('\n') && /^(CONFLICT (?!\((content|add\/add)\))|warning: Cannot merge)/.test(text));
  const note = unmarked.length > 0 ? noteOn(unmarked.join('')) : undefined;
  return { content, conflicts: { marked: records.slice(0, end), note } };
}

/** A deleted or binary file has no room for markers. Without a note, a mere retry would pass for a resolution. */
function noteOn(conflicts: string): string {
  return [
    `<<<<<<< ${MISSION_SIDE}`,
    `Your work (${TASK_SIDE}) and the mission's branch (${MISSION_SIDE}) conflict in ways that markers cannot show:\n`,
    conflicts,
    `"git show ${TASK_SIDE}:PATH" gives your version of a file.`,
    'Leave each of these files as it should be, then delete or empty this note.',
    `>>>>>>> ${TASK_SIDE}\n`,
  ].join('\n');
}

/** The record names `content` before any file changes, so a call that was killed here is finished by the next. */
async function writeConflict(checkout: Checkout, record: WorktreeRecord, content: string): Promise<MergeResult> {
  await checkout.write(content, record.base);
  const unexplained = !record.note && (await withMarkers(checkout, record)).length === 0;
  const note = unexplained ? noteOn(`${record.marked.join('\n')}\n`) : record.note;
  if (note) await writeFile(join(checkout.tree.path, checkout.notePath), note);
  await checkout.save({ ...record, note, unwritten: undefined });
  return conflict(checkout, await withMarkers(checkout, record));
}

async function withMarkers(checkout: Checkout, { marked }: MergeState): Promise<string[]> {
  const found: string[] = [];
  for (const path of [checkout.notePath, ...marked]) {
    const text = await readFile(join(checkout.tree.path, path), 'latin1').catch(() => '');
    if (MARKER.test(text)) found.push(path);
  }
  return found;
}

function conflict({ tree }: Checkout, paths: string[]): MergeResult {
  return {
    kind: 'conflict',
    files: paths.slice(0, MAX_LISTED).map((path) => fromFolder(tree.repository.prefix, path)),
  };
}
