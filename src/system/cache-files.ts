// What Unknot keeps only to start sooner. It includes code, so it lies inside the installation, where only those can
// write who could change the code itself. A build or an upgrade removes it.
import { accessSync, constants, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { replaceFile } from './atomic-file';
import { packageFile } from './package-files';

export function cacheFile(name: string): string {
  return packageFile('dist', '.cache', name);
}

export function writeCacheFile(path: string, content: () => string | Buffer): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    accessSync(dirname(path), constants.W_OK);
    replaceFile(path, content());
  } catch {
    // An installation may be read-only, and then starts more slowly.
  }
}
