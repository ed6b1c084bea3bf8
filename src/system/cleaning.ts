import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { shellWord } from '../core/text';
import type { Home } from './home';
import { stateInGit } from './project';

/** What to do if the state lies in a repository's working tree, where git takes it for an ignored file. */
export async function cleaningWarning(home: Home, env: NodeJS.ProcessEnv): Promise<string | undefined> {
  let cwd = home.path;
  while (!existsSync(cwd)) cwd = dirname(cwd);
  // This fails outside a working tree, and so inside git's own folder too.
  const found = await promisify(execFile)('git', ['rev-parse', '--show-toplevel'], { cwd, env: { PATH: env.PATH } })
    .then(({ stdout }) => stdout.replace(/\n$/, ''))
    .catch(() => undefined);
  if (!found) return undefined;
  const safe = stateInGit(found)?.path;
  const remedy =
    safe && home.exists && !existsSync(safe) && !env.UNKNOT_HOME
      ? `To keep it safe: unknot down && mv ${shellWord(home.path)} ${shellWord(safe)}`
      : 'To keep it safe, have UNKNOT_HOME name a folder outside the repository.';
  return `"git clean -x" and "git stash --all" would remove it, with every mission.\n${remedy}`;
}
