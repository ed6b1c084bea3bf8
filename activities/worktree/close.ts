import { existsSync } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { causeOf } from '../../src/core/errors';
import type { Host } from '../host';
import { MissionBranch } from './branch';
import { Checkout, readRecord, type MergeState } from './checkout';
import { exclusively } from './exclusively';
import { discard, worktreesFolder } from './open';
import { gitOf, inTurn, swapRef } from './repository';

export interface Closed {
  /** Holds the work that did not merge. */
  branch?: string;
  /** Why that branch is on this host only, although there is a remote. */
  unpushed?: string;
}

/** Closes what a mission, or one of its tasks, left on this host, keeping the work. Stop their processes first. */
export async function closeWorktreesOf(host: Host, missionId: string, taskId?: string): Promise<Closed[]> {
  const folder = worktreesFolder(host, missionId);
  const closed: Closed[] = [];
  for (const name of existsSync(folder) ? await readdir(folder) : []) {
    const record = name.endsWith('.json') ? await readRecord(join(folder, basename(name, '.json'))) : undefined;
    if (!record || (taskId !== undefined && record.tree.taskId !== taskId)) continue;
    closed.push(await exclusively(record.tree.path, () => close(new Checkout(record.tree, host.env), true)));
  }
  return closed;
}

export async function close(checkout: Checkout, keep: boolean): Promise<Closed> {
  const { repository, path, base } = checkout.tree;
  const record = await checkout.load();
  if (keep && record) await keepWork(checkout, record);
  // From here on a retry must not take what is left of the files for the task's work.
  if (record) await checkout.save({ base, marked: [], ready: false });
  await discard(checkout);

  let closed: Closed = {};
  if (existsSync(repository.common)) {
    await dropSnapshots(checkout);
    if (keep) closed = await publish(checkout);
  }
  await rm(`${path}.json`, { force: true });
  return closed;
}

function keptBranch({ tree }: Checkout): string {
  return `${tree.repository.branch.replace('unknot/', 'unknot-kept/')}/${basename(tree.path)}`;
}

async function keepWork(checkout: Checkout, { base }: MergeState): Promise<void> {
  const { git, tree } = checkout;
  const ref = `refs/heads/${keptBranch(checkout)}`;
  const content = await checkout.capture();
  for (const known of [base, ref]) if (content === (await git.resolve(`${known}^{tree}`))) return;

  const branch = new MissionBranch(tree.repository, checkout.env);
  // When the branch cannot be read, keeping too much is the safe mistake.
  const tip = await inTurn(tree.repository, () => branch.tip()).catch(() => undefined);
  if (tip && (await branch.mergedFiles(tree.scope, tip))) return;

  const from = await git.resolve(ref);
  const to = await git.commit(content, [base, from], `Unmerged work of ${tree.taskId}`);
  if (!(await swapRef(git, tree.repository, { ref, from, to }))) await keepWork(checkout, { base, marked: [] });
}

/** An outage of the remote does not hold up the end of a task: the work is safe on the local branch. */
async function publish(checkout: Checkout): Promise<Closed> {
  const { repository } = checkout.tree;
  const branch = keptBranch(checkout);
  const commit = await gitOf(repository, checkout.env).resolve(`refs/heads/${branch}`);
  if (!commit) return {};
  try {
    if (repository.remote) await new MissionBranch(repository, checkout.env).push(`refs/heads/${branch}`, commit);
    return { branch };
  } catch (error) {
    return { branch, unpushed: causeOf(error) };
  }
}

/** A ref that stays behind a lock costs only disk space, so failing to delete it fails nothing. */
async function dropSnapshots(checkout: Checkout): Promise<void> {
  const git = gitOf(checkout.tree.repository, checkout.env);
  const commands = await git.run(['for-each-ref', '--format=delete %(refname)', checkout.refs]);
  if (commands) await git.attempt(['update-ref', '--stdin'], { input: `${commands}\n` });
}
