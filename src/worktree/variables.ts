import { existsSync, realpathSync, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { isWithin } from '../core/paths';
import type { Worktree } from './checkout';
import { replacePath } from './folders';
import { REPOSITORY_VARIABLE } from './git';
import { holdsHome } from './lent-paths';

/** The inherited variables as a task gets them. A task of another mission may have started this one. */
export function variablesFor(tree: Worktree | undefined, inherited: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  return { ...(tree ? leadingInto(tree, inherited) : inherited), UNKNOT_BRANCH: tree?.repository.branch };
}

/** What led into the checkout leads into the worktree. */
function leadingInto(tree: Worktree, inherited: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const checkout = tree.repository.path;
  const atHome = holdsHome(tree.repository, inherited);
  const topFor = (rest: string): string => {
    if (existsSync(join(tree.path, rest))) return tree.path;
    // A file of credentials or certificates is no code of the project, and the task would fail without it.
    return atHome || isFile(join(checkout, rest)) || /^\/\.(git|unknot)\//.test(rest) ? checkout : tree.path;
  };
  const translate = (value: string): string =>
    replacePath(
      value
        .split(delimiter)
        .map((part) => byRealName(part, checkout))
        .join(delimiter),
      checkout,
      topFor,
    );

  return Object.fromEntries(
    Object.entries(inherited)
      .filter(([name]) => !REPOSITORY_VARIABLE.test(name))
      .map(([name, value]) => [name, value === undefined || /^(HOME$|UNKNOT_)/.test(name) ? value : translate(value)]),
  );
}

/** The user may have reached the checkout through a symbolic link. */
function byRealName(path: string, checkout: string): string {
  if (!/^\/[^/]/.test(path) || isWithin(checkout, path)) return path;
  try {
    for (let end = 0; end >= 0;) {
      end = path.indexOf('/', end + 1);
      const real = realpathSync.native(end < 0 ? path : path.slice(0, end));
      if (isWithin(checkout, real)) return end < 0 ? real : real + path.slice(end);
    }
  } catch {
    // It is no path, or leads nowhere.
  }
  return path;
}

function isFile(path: string): boolean {
  return existsSync(path) && statSync(path).isFile();
}
