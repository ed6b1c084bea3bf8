// Removing a copy of node_modules can take a minute on a slow disk, and the tasks that follow need not wait for it.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdir, readdir, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { removeFolder } from './folders';

const PATIENCE_MS = 2000;
/** An entry this old was left by a removal that was killed. */
const STALE_MS = 60 * 60_000;
/** Some tools make their folders read-only. */
const REMOVE = 'rm -rf -- "$@" || { chmod -R u+rwX "$@"; rm -rf -- "$@"; }';

/** `path` is gone when this returns, while its files may still be going from `trash`. */
export async function removeThrough(trash: string, path: string): Promise<void> {
  const name = `${Date.now()}-${randomUUID()}`;
  try {
    await mkdir(trash, { recursive: true });
    await rename(path, join(trash, name));
  } catch {
    // A full disk has no room even for that.
    return removeFolder(path);
  }
  const stale = (await readdir(trash)).filter((each) => parseInt(each) < Date.now() - STALE_MS);
  const options = { cwd: trash, env: { PATH: `/usr/bin:/bin:${process.env.PATH}` }, detached: true };
  const remover = spawn('/bin/sh', ['-c', REMOVE, 'sh', name, ...stale], { ...options, stdio: 'ignore' });
  await new Promise<void>((resolve) => {
    const timer = setTimeout(done, PATIENCE_MS);
    function done(): void {
      clearTimeout(timer);
      resolve();
    }
    remover.once('exit', done).once('error', done).unref();
  });
}
