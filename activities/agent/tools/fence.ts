import { readlink, realpath } from 'node:fs/promises';
import { basename, dirname, join, resolve, sep } from 'node:path';
import { ToolError, type ToolContext } from './tool';

const MOST_LINKS = 40;

/** Where an agent's file tools may go. All paths are real. It is plain data, so that it can be given to a thread. */
export interface Fence {
  cwd: string;
  roots: string[];
  home: string;
}

/** Resolves a path that the agent gave, and throws unless it may go there. Use the real path from here on. */
export async function locate(path: string, { step, agent }: ToolContext): Promise<{ real: string; fence: Fence }> {
  const cwd = await realPathOf(step.attempt.cwd);
  const roots = await Promise.all((agent.allowedPaths ?? ['.']).map((root) => realPathOf(resolve(cwd, root))));
  const fence = { cwd, roots, home: await realPathOf(step.host.home.path) };
  const real = await realPathOf(resolve(cwd, path));
  if (admits(fence, real)) return { real, fence };
  throw new ToolError(
    roots.some((root) => isWithin(root, real))
      ? `${path} is in Unknot's state folder, which is closed to agents.`
      : `${path} is outside the paths that you may use: ${roots.join(', ') || 'none'}.`,
  );
}

export function admits({ cwd, roots, home }: Fence, real: string): boolean {
  if (!isWithin(home, real)) return roots.some((root) => isWithin(root, real));
  // A worktree lies in the state folder. Its agent gets that part of the folder, and not the rest.
  if (!isWithin(home, cwd)) return false;
  return roots.some((root) => isWithin(isWithin(root, home) ? cwd : root, real));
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

function isWithin(folder: string, path: string): boolean {
  return path === folder || path.startsWith(folder.endsWith(sep) ? folder : folder + sep);
}
