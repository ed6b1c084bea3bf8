import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { MockActivityEnvironment } from '@temporalio/testing';
import { DefaultLogger } from '@temporalio/worker';
import { worktreeActivities } from '../../activities/worktree';
import { tempFolder } from './folders';
import { testHost } from './host';

export const UNCONFIGURED = { GIT_CONFIG_GLOBAL: '/dev/null', GIT_CONFIG_NOSYSTEM: '1' };

export function git(cwd: string, ...args: string[]) {
  const settings = ['user.name=Test', 'user.email=test@localhost', 'protocol.file.allow=always'];
  const env = { ...process.env, ...UNCONFIGURED };
  return execFileSync('git', [...settings.flatMap((setting) => ['-c', setting]), ...args], {
    cwd,
    env,
    encoding: 'utf8',
    stdio: 'pipe',
  }).trimEnd();
}

export function commitAll(folder: string) {
  git(folder, 'init', '-q', '-b', 'main');
  git(folder, 'add', '-A');
  git(folder, 'commit', '-qm', 'Commit');
}

export function write(folder: string, files: Record<string, string | Buffer>) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
}

export const read = (folder: string, name: string) => readFileSync(join(folder, name), 'utf8');

/** The group's activities, each called in an activity context. */
export function callable<T extends object>(activities: T): Record<keyof T, (input: any) => Promise<any>> {
  const call = (activity: any) => (input: unknown) =>
    new MockActivityEnvironment(undefined, { logger: new DefaultLogger('ERROR') }).run(activity, input);
  return Object.fromEntries(Object.entries(activities).map(([name, activity]) => [name, call(activity)])) as any;
}

export function bareRemote() {
  const remote = tempFolder();
  git(remote, 'init', '-q', '--bare', '-b', 'main');
  return remote;
}

/** A host whose folder is a repository with these files, or with `null` no repository. */
export function site(files: Record<string, string | Buffer> | null = { 'a.txt': 'one\n' }, settings: any = {}) {
  const { host, folder } = testHost(UNCONFIGURED, files ?? {});
  if (files) commitAll(folder);
  const { link = [], copy, remote, ...rest } = settings;
  const place = { missionId: 'm', workDir: folder, worktree: { link, copy, remote }, ...rest };
  const api = callable(worktreeActivities(host));
  return {
    ...api,
    host,
    folder,
    place,
    prepare: () => api.prepareBranch(place),
    merge: (tree: any) => api.mergeWorktree({ tree, message: `Finish ${tree.taskId}` }),
    close: (tree: any, attempt?: number) => api.closeWorktree({ tree, attempt }),
    async open(taskId: string, changes: Record<string, string | Buffer> = {}) {
      const opened = await api.openWorktree({ ...place, taskId, scope: `scope of ${taskId}` });
      if (!opened.ok) throw new Error(opened.failure.message);
      write(opened.tree.cwd, changes);
      return opened.tree;
    },
  };
}

export async function prepared(...args: Parameters<typeof site>) {
  const made = site(...args);
  expect(await made.prepare()).toMatchObject({ ok: true });
  return made;
}

/** A repository with these files as the submodule `lib`. Returns the submodule's origin. */
export function addSubmodule(folder: string, files: Record<string, string>) {
  const origin = tempFolder(files);
  commitAll(origin);
  git(folder, 'submodule', 'add', '-q', origin, 'lib');
  git(folder, 'commit', '-qm', 'Add the submodule');
  return origin;
}
