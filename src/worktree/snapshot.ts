import { InputError } from '../core/errors';
import { catchUp } from './catch-up';
import type { Checkout, MergeState } from './checkout';
import { GitError } from './git';
import { momentBetweenWrites } from './open';

const FORMAT = 1;

interface Saved extends MergeState {
  head: string;
}

/** It touches neither the files nor the index, so the task may be running. */
export async function snapshot(checkout: Checkout, { afterSetUp = false } = {}): Promise<string> {
  const { git, tree } = checkout;
  const record = await checkout.load();
  if (!record) throw new InputError(`The worktree ${tree.path} is gone.`);
  const { base, marked, note } = record;
  const head = (await git.resolve('HEAD^{commit}')) ?? base;
  const saved: Saved = { head, base, marked, note };
  const content = await checkout.capture({ withNote: true });
  const commit = await git.commit(content, [head, base], JSON.stringify({ format: FORMAT, ...saved }));
  await git.run(['update-ref', `${checkout.refs}/${commit}`, commit]);
  if (afterSetUp) await checkout.save({ ...record, began: { at: await momentBetweenWrites(), content } });
  return commit;
}

/** A snapshot that fails verification changes no file. */
export async function restore(checkout: Checkout, commit: string): Promise<{ ok: boolean; reason?: string }> {
  const record = await checkout.load();
  if (!record) return { ok: false, reason: `The worktree ${checkout.tree.path} is gone.` };
  let saved: Saved;
  try {
    saved = await verify(checkout, commit);
  } catch (error) {
    if (!(error instanceof GitError)) throw error;
    return { ok: false, reason: `The snapshot ${commit} cannot be used: ${error.message}` };
  }
  const { head, ...state } = saved;
  await checkout.write(commit, head);
  const { began, caughtUp } = record;
  await checkout.save({ ...state, ready: true, began, caughtUp });
  // The work of subtasks is not the victim's to undo.
  if (caughtUp && !(await checkout.git.isAncestor(caughtUp, state.base))) await catchUp(checkout);
  return { ok: true };
}

async function verify(checkout: Checkout, commit: string): Promise<Saved> {
  const { git, tree } = checkout;
  const known =
    commit === tree.base || (/^[0-9a-f]+$/.test(commit) && (await git.resolve(`${checkout.refs}/${commit}`)));
  if (!known) throw new GitError('it is not a snapshot of this worktree.');

  await git.run(['rev-list', '--quiet', '--objects', '--no-walk', commit, '--']);
  // Reading each file that is to be written finds damage, which a check for presence does not.
  const differences = await git.run(['diff-index', '--raw', '--no-abbrev', '--diff-filter=a', commit, '--']);
  const blobs = [...differences.matchAll(/^:1[02]\d+ \d+ (\w+)/gm)].map((match) => `${match[1]}\n`).join('');
  const read = await git.attempt(['cat-file', '--batch'], { input: blobs, limit: 0 });
  if (read.code !== 0 || /^error:/m.test(read.stderr)) throw new GitError(read.stderr.trim());

  if (commit === tree.base) return { head: commit, base: commit, marked: [] };
  const object = await git.run(['cat-file', 'commit', commit]);
  const { format, ...saved } = JSON.parse(object.slice(object.indexOf('\n\n')));
  if (format > FORMAT) throw new GitError('it was written by a newer Unknot.');
  return saved;
}
