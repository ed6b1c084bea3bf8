// Which file a plan came from, so that a later change to the file can be noticed.
import { createHash } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Plan } from '../core/plan/schema';

/** Undefined for a file that is gone, or that cannot be read twice, such as a pipe. */
export function digestOf(path: string): string | undefined {
  try {
    return statSync(path).isFile() ? createHash('sha256').update(readFileSync(path)).digest('hex') : undefined;
  } catch {
    return undefined;
  }
}

export function withOrigin(plan: Plan, folder: string, path: string): Plan {
  const file = resolve(folder, path);
  return { ...plan, origin: { folder, file, digest: digestOf(file) ?? '' } };
}
