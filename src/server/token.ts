import { randomBytes } from 'node:crypto';
import { chmod, readFile } from 'node:fs/promises';
import { InputError } from '../core/errors';
import { writeAtomically } from '../system/atomic-file';
import type { Home } from '../system/home';

const FILE = 'token';

/** Empty if there is none yet. */
export async function knownToken(home: Home, env: NodeJS.ProcessEnv): Promise<string> {
  return env.UNKNOT_TOKEN || (await readFile(home.file(FILE), 'utf8').catch(() => '')).trim();
}

/** `UNKNOT_TOKEN`, else the folder's own, which is kept so that clients and browsers outlast a restart. */
export async function loadToken(home: Home, env: NodeJS.ProcessEnv): Promise<string> {
  if (env.UNKNOT_TOKEN) {
    if (/^[!-~]{1,1000}$/.test(env.UNKNOT_TOKEN)) return env.UNKNOT_TOKEN;
    throw new InputError(
      'UNKNOT_TOKEN is sent in a header, so it must be at most 1,000 ASCII characters, with no spaces.',
    );
  }
  home.open();
  const path = home.file(FILE);
  const stored = await knownToken(home, env);
  const token = stored || randomBytes(32).toString('base64url');
  await (stored ? chmod(path, 0o600) : writeAtomically(path, token, 0o600));
  return token;
}
