import { randomBytes } from 'node:crypto';
import { chmod, readFile } from 'node:fs/promises';
import { InputError } from '../core/errors';
import { writeAtomically } from '../system/atomic-file';
import type { Home } from '../system/home';

/** `UNKNOT_TOKEN`, else the folder's own, which is kept so that clients and browsers outlast a restart. */
export async function loadToken(home: Home, env: NodeJS.ProcessEnv): Promise<string> {
  if (env.UNKNOT_TOKEN) {
    if (/^[!-~]{1,1000}$/.test(env.UNKNOT_TOKEN)) return env.UNKNOT_TOKEN;
    throw new InputError(
      'UNKNOT_TOKEN is sent in a header, so it must be at most 1,000 ASCII characters, with no spaces.',
    );
  }
  home.open();
  const path = home.file('token');
  const stored = (await readFile(path, 'utf8').catch(() => '')).trim();
  const token = stored || randomBytes(32).toString('base64url');
  await (stored ? chmod(path, 0o600) : writeAtomically(path, token, 0o600));
  return token;
}
