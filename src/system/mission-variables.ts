// The variables of the shell that started or resumed a mission. They wait in a file that only the user can read, so
// that any worker of the state folder finds them, also after a crash, and no history holds them.
import { readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { causeOf, EnvironmentError } from '../core/errors';
import { writeAtomically } from './atomic-file';
import { safeName, type Home } from './home';

const FORMAT = 1;
const FOLDER = 'variables';

export interface MissionVariables {
  shell: NodeJS.ProcessEnv;
  /** From the `.env` file of the folder in which the command was typed. */
  defaults: NodeJS.ProcessEnv;
}

interface Saved extends MissionVariables {
  format: number;
  missionId: string;
}

/** They replace those of an earlier command, so that `resume` can also unset one. */
export async function saveVariables(home: Home, missionId: string, variables: MissionVariables): Promise<void> {
  const saved: Saved = { format: FORMAT, missionId, ...variables };
  const path = pathOf(home, missionId);
  // Compressed, so that a task which searches the project does not print them.
  await writeAtomically(path, gzipSync(JSON.stringify(saved)), 0o600).catch((error: unknown) => {
    throw new EnvironmentError(`Cannot write ${path}: ${causeOf(error)}. Is the disk full?`);
  });
}

export function readVariables(home: Home, missionId: string): MissionVariables | undefined {
  return load(pathOf(home, missionId));
}

/** With `savedBefore`, keeps those that a later `resume` has given. */
export function forgetVariables(home: Home, missionId: string, savedBefore = Infinity): void {
  const path = pathOf(home, missionId);
  if ((statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Infinity) < savedBefore) rmSync(path, { force: true });
}

export function missionsWithVariables(home: Home): string[] {
  const folder = home.file(FOLDER);
  const names = statSync(folder, { throwIfNoEntry: false }) ? readdirSync(folder) : [];
  return names.flatMap((name) => (name.endsWith('.gz') && load(join(folder, name))?.missionId) || []);
}

function pathOf(home: Home, missionId: string): string {
  return home.file(FOLDER, `${safeName(missionId)}.json.gz`);
}

function load(path: string): Saved | undefined {
  try {
    return JSON.parse(gunzipSync(readFileSync(path)).toString());
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw new EnvironmentError(`Cannot read ${path}: ${causeOf(error)}. Delete it, and resume the mission.`);
  }
}
