import { accessSync, constants } from 'node:fs';
import { join } from 'node:path';

/** The program of that name in the first of the folders that has one. */
export function findOnPath(name: string, folders: string[]): string | undefined {
  return folders.map((folder) => join(folder, name)).find(isProgram);
}

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
