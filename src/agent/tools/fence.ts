import { readlink, realpath } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { oneLine } from '../../core/text';
import { isWithin } from '../../core/paths';
import { fileBoundsOf } from '../../commands/sandbox/file-bounds';
import { fileDenial, type FileBounds } from '../../runner/sandbox/profile';
import { redactAll } from '../../system/secrets';
import { worktreeOfRun } from '../../worktree/locate';
import { DeniedError, SandboxError, ToolError, type ToolContext } from './tool';

const MOST_LINKS = 40;

/** Where an agent's file tools may go. All paths are real. It is plain data, so that it can be given to a thread. */
export interface Fence {
  cwd: string;
  roots: string[];
  /** Unknot's own: the state folder, and the one that has the worktrees. */
  closed: string[];
  /** The task's own, which is open although it lies in one of those. */
  worktree?: string;
  sandbox?: FileBounds;
}

/** Resolves a path that the agent gave, and throws unless it may go there. Use the real path from here on. */
export async function locate(
  path: string,
  { step, agent }: ToolContext,
  action: 'read' | 'write' = 'read',
): Promise<{ real: string; fence: Fence }> {
  const cwd = await realPathOf(step.attempt.cwd);
  const sandbox = step.attempt.sandbox && (await fileBoundsOf(step.host, step.attempt));
  const roots = await Promise.all(
    (agent.allowedPaths ?? ['.', ...(sandbox?.granted ?? [])]).map((root) => realPathOf(resolve(cwd, root))),
  );
  const tree =
    step.attempt.settings.workspace === 'worktree' ? await worktreeOfRun(step.host, step.attempt) : undefined;
  const closed = [await realPathOf(step.host.home.path), ...(tree ? [dirname(dirname(tree.path))] : [])];
  const fence = { cwd, roots, closed, sandbox, worktree: tree && (await realPathOf(tree.path)) };
  const real = await realPathOf(resolve(cwd, path));
  const denial = sandbox && fileDenial(sandbox, action, real);
  if (denial) throw new SandboxError(redactAll({ ...denial, target: oneLine(denial.target, 300) }, step.secrets));
  if (admits(fence, real)) return { real, fence };
  if (roots.some((root) => isWithin(root, real))) {
    throw new ToolError(
      `${path} is in Unknot's state folder or in another task's worktree, which are closed to agents.`,
    );
  }
  const text = `${path} is outside the paths that you may use: ${roots.join(', ') || 'none'}.`;
  throw agent.allowedPaths ? new DeniedError(text, { path: oneLine(step.clean(path), 200) }) : new ToolError(text);
}

export function admits({ roots, closed, worktree, sandbox }: Fence, real: string): boolean {
  if (sandbox && fileDenial(sandbox, 'read', real)) return false;
  const isOwn = worktree !== undefined && isWithin(worktree, real);
  return roots.some((root) => isWithin(root, real)) && (isOwn || !closed.some((folder) => isWithin(folder, real)));
}

/** Like `realpath`, also for a path that does not exist yet, or that leads through a link to one that does not. */
export async function realPathOf(path: string, links = 0): Promise<string> {
  try {
    return await realpath(path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
  }
  if (links > MOST_LINKS) throw new ToolError(`${path} leads through too many symbolic links.`);
  const folder = await realPathOf(dirname(path), links);
  const own = join(folder, basename(path));
  const target = await readlink(own).catch(() => undefined);
  return target === undefined ? own : realPathOf(resolve(folder, target), links + 1);
}
