import { accessSync, constants, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, isAbsolute, join, resolve } from 'node:path';
import { EnvironmentError } from '../../core/errors';

export const TEMPORAL_VERSION = '1.9.1';
/** The oldest release that Unknot runs on, and the server in it. */
export const OLDEST = { cli: '1.7.0', server: '1.31.0' };

/** Gets a line for a person who would otherwise wait in silence. */
export type ProgressListener = (line: string) => void;

/** The program that the user named or that is in the cache. Downloads and runs nothing. */
export function installedProgram(env: NodeJS.ProcessEnv): string | undefined {
  if (!env.UNKNOT_TEMPORAL_BIN) return [cachedProgram(env)].find(isProgram);
  const named = resolve(env.UNKNOT_TEMPORAL_BIN);
  if (isProgram(named)) return named;
  throw new EnvironmentError(
    `UNKNOT_TEMPORAL_BIN names ${named}, which is not a program. Correct it, or unset it and Unknot installs Temporal.`,
  );
}

export function cachedProgram(env: NodeJS.ProcessEnv): string {
  const cache =
    env.XDG_CACHE_HOME || join(env.HOME || homedir(), process.platform === 'darwin' ? 'Library/Caches' : '.cache');
  return resolve(cache, 'unknot', `temporal-${TEMPORAL_VERSION}-${process.platform}-${process.arch}`, 'temporal');
}

export function findOnPath(name: string, env: NodeJS.ProcessEnv): string | undefined {
  const folders = (env.PATH ?? '').split(delimiter).filter(isAbsolute);
  return folders.map((folder) => join(folder, name)).find(isProgram);
}

export function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
