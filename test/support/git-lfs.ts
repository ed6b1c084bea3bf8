// The real Git LFS: the machine's own, or else Debian's or Ubuntu's package, unpacked into a cache.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';

/** A `PATH` that has `git-lfs`. */
export function pathWithGitLfs() {
  if (spawnSync('git', ['lfs', 'version']).status === 0) return process.env.PATH!;
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'unknot-test-git-lfs');
  if (!existsSync(join(cache, 'git-lfs'))) download(cache);
  return `${cache}${delimiter}${process.env.PATH}`;
}

function download(cache: string) {
  mkdirSync(cache, { recursive: true });
  const cwd = mkdtempSync(join(cache, 'partial-'));
  const run = (program: string, ...args: string[]) => execFileSync(program, args, { cwd, stdio: 'pipe' });
  try {
    // A fresh container has no list of packages yet.
    if (spawnSync('apt-cache', ['show', 'git-lfs']).status !== 0) run('apt-get', 'update', '-qq');
    run('apt-get', 'download', 'git-lfs');
    run('dpkg', '--extract', readdirSync(cwd)[0], '.');
    renameSync(join(cwd, 'usr/bin/git-lfs'), join(cache, 'git-lfs'));
  } catch (error) {
    throw new Error('Git LFS could not be downloaded. Install it, and run the tests again.', { cause: error });
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}
