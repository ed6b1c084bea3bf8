// What confined tasks may write, besides their own folder. It cannot be in the state folder, which is closed to them.
import { accessSync, constants, lstatSync, mkdirSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { causeOf, EnvironmentError } from '../../core/errors';
import { shortHash } from '../../core/text';
import { safeName, type Home } from '../../system/home';

/** `/var/tmp` outlasts a restart of the machine, as a task's outputs must. */
export function tempRoot(): string {
  const name = `unknot-${process.getuid!()}`;
  try {
    accessSync('/var/tmp', constants.W_OK);
    return join(realpathSync('/var/tmp'), name);
  } catch {
    return join(realpathSync(tmpdir()), name);
  }
}

export function missionTemp(home: Home, missionId: string): string {
  return join(tempRoot(), `${safeName(missionId)}-${shortHash(home.path)}`);
}

/** Makes a folder for the mission there, and returns it. */
export function makeTemp(home: Home, missionId: string, name: string): string {
  const path = join(missionTemp(home, missionId), name);
  try {
    mkdirSync(tempRoot(), { recursive: true, mode: 0o700 });
    const root = lstatSync(tempRoot());
    if (!root.isDirectory() || root.uid !== process.getuid!()) throw new Error(`${tempRoot()} belongs to another user`);
    mkdirSync(path, { recursive: true });
  } catch (error) {
    throw new EnvironmentError(`Cannot make the sandbox's temporary folder: ${causeOf(error)}`);
  }
  return path;
}
