import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

function findRoot(folder: string): string {
  return existsSync(join(folder, 'package.json')) ? folder : findRoot(dirname(folder));
}

/** A path in the installed package. Tests load the sources, and still find the built programs this way. */
export function packageFile(...parts: string[]): string {
  return join(findRoot(__dirname), ...parts);
}

export function packageInfo(): { version: string; description: string } {
  return JSON.parse(readFileSync(packageFile('package.json'), 'utf8'));
}
