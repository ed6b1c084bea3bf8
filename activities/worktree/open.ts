import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join, posix } from 'node:path';
import { InputError } from '../../src/core/errors';
import { safeName } from '../../src/system/home';
import type { Host } from '../host';
import { MissionBranch } from './branch';
import { Checkout, readRecord, type Worktree } from './checkout';
import type { ChangedFiles } from './content';
import { exclusively } from './exclusively';
import { findRepository, gitOf, inTurn, type MissionPlace, type Repository } from './repository';

export interface OpenInput extends MissionPlace {
  taskId: string;
  scope: string;
}

export interface Opened {
  tree: Worktree;
  /** Set if this scope's work is on the branch already: skip the work, and close the worktree. */
  merged?: ChangedFiles;
}

export function worktreesFolder(host: Host, missionId: string): string {
  return join(host.home.mission(missionId), 'worktrees');
}

export async function open(host: Host, input: OpenInput): Promise<Opened> {
  const { missionId, taskId, scope } = input;
  const repository = await findRepository(host, input);
  // Git names its own folder for a worktree after this one, and two hosts may share a repository.
  const path = join(worktreesFolder(host, missionId), `${safeName(taskId)}-${safeName(host.id + scope).slice(-10)}`);

  return exclusively(path, async () => {
    const branch = new MissionBranch(repository, host.env);
    const base = await inTurn(repository, () => branch.tip());
    const merged = await branch.mergedFiles(scope, base);
    const earlier = await readRecord(path);
    if (earlier && (await new Checkout(earlier.tree, host.env).load())) return { tree: earlier.tree, merged };

    const links = await findLinks(host, input, repository, base);
    const cwd = join(path, repository.prefix);
    const tree: Worktree = { hostId: host.id, taskId, scope, path, cwd, base, repository, links };
    await create(new Checkout(tree, host.env));
    return { tree, merged };
  });
}

/** Removes the files, and git's entry for them. `git worktree prune` would drop the user's own stale entries too. */
export async function discard(checkout: Checkout): Promise<void> {
  const thoroughly = { recursive: true, force: true, maxRetries: 3 };
  await rm(checkout.tree.path, thoroughly);
  if (existsSync(checkout.gitDir)) await inTurn(checkout.tree.repository, () => rm(checkout.gitDir, thoroughly));
}

async function create(checkout: Checkout): Promise<void> {
  const { repository, path, base } = checkout.tree;
  await checkout.save({ base, marked: [], ready: false });
  await discard(checkout);
  const add = [
    '-c',
    'core.sparseCheckout=false',
    'worktree',
    'add',
    '--quiet',
    '--detach',
    '--no-checkout',
    path,
    base,
  ];
  await inTurn(repository, () => gitOf(repository, checkout.env).run(add));
  await checkout.write(base, base);
  await checkout.save({ base, marked: [], ready: true });
}

/** A path that this host lacks is not linked, so that the set-up command can make it. */
async function findLinks(
  host: Host,
  { workDir, worktree }: MissionPlace,
  repository: Repository,
  base: string,
): Promise<Worktree['links']> {
  const links: Worktree['links'] = [];
  for (const name of worktree.link) {
    const path = posix.join(repository.prefix, name).replace(/\/$/, '');
    if (posix.isAbsolute(name) || ['.', '..', '.git'].includes(path.split('/')[0]!)) {
      throw new InputError(`worktree.link "${name}" must be a path inside the repository, relative to workDir.`);
    }
    if (await gitOf(repository, host.env).resolve(`${base}:${path}`)) {
      throw new InputError(
        `worktree.link "${name}" is tracked by git, so every worktree has it. Take it off the list.`,
      );
    }
    const target = join(workDir, name);
    if (existsSync(target)) links.push({ path, target });
  }
  return links;
}
