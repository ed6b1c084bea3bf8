import { chmodSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { closeWorktreesOf } from '../../../activities/worktree';
import { worktreeChanges } from '../../../src/worktree/changes';
import { commitAll, git, prepared, read, site, write } from '../../support/repositories';

const setup = (text: string) => ({ failure: { kind: 'setup', message: expect.stringContaining(text) } });

describe('preparing', () => {
  test('the branch starts at HEAD and a second call leaves it where it is', async () => {
    const { folder, prepare } = site();
    const start = git(folder, 'rev-parse', 'HEAD');
    expect(await prepare()).toEqual({ ok: true, branch: 'unknot/m', root: folder });
    git(folder, 'commit', '--allow-empty', '-qm', 'Later');
    await prepare();
    expect(git(folder, 'rev-parse', 'unknot/m')).toBe(start);
  });

  test.each(['../x', 'a b', 'x.lock', 'é'.repeat(200)])(
    'the id %# that is no legal ref gets a branch',
    async (missionId) => {
      const { folder, prepare } = site(undefined, { missionId });
      expect(git(folder, 'rev-parse', (await prepare()).branch)).toBe(git(folder, 'rev-parse', 'HEAD'));
    },
  );

  test('a folder with no repository, or no commit, is told what to do', async () => {
    const { folder, prepare } = site(null);
    expect(await prepare()).toMatchObject(setup('git init'));
    git(folder, 'init', '-q');
    expect(await prepare()).toMatchObject(setup('Commit first'));
  });
});

describe('opening', () => {
  test('opening again keeps the work, but a worktree that a kill left half made is made anew', async () => {
    const { open, folder } = await prepared();
    const tree = await open('-rf ../x', { 'new.txt': 'work' });
    expect(await open('-rf ../x')).toEqual(tree);
    expect(read(tree.cwd, 'new.txt')).toBe('work');

    writeFileSync(`${tree.path}.json`, JSON.stringify({ format: 1, tree, ready: false }));
    rmSync(join(tree.cwd, 'a.txt'));
    write(join(folder, '.git/worktrees', basename(tree.path)), { locked: 'initializing', commondir: '' });
    expect(read((await open('-rf ../x')).cwd, 'a.txt')).toBe('one\n');
  });

  test('a task in a subfolder works there, and its links are never committed', async () => {
    const repo = await prepared({ 'app/a.txt': 'one', '.gitignore': 'deps/\n' }, { link: ['deps', 'absent'] });
    write(repo.folder, { 'app/deps/dep.js': 'dep' });
    repo.place.workDir = join(repo.folder, 'app');
    const tree = await repo.open('t', { 'b.txt': 'two' });
    expect(read(tree.cwd, 'deps/dep.js')).toBe('dep');
    git(tree.cwd, 'add', '-A');
    git(tree.cwd, 'commit', '-qm', 'The agent commits everything');

    expect(await repo.merge(tree)).toEqual({ kind: 'merged', files: { created: ['b.txt'], edited: [] } });
    await repo.close(tree);
    expect(git(repo.folder, 'log', '--name-only', '--format=', 'main..unknot/m')).toBe('app/b.txt');
    expect(read(repo.folder, 'app/deps/dep.js')).toBe('dep');
  });

  test.each([
    ['../outside', 'inside the repository'],
    ['a.txt', 'is tracked'],
  ])('the link %s is refused', async (link, reason) => {
    const { openWorktree, place } = await prepared(undefined, { link: [link] });
    expect(await openWorktree({ ...place, taskId: 't', scope: 's' })).toMatchObject(setup(reason));
  });
});

describe('snapshots', () => {
  test("restoring undoes files and the agent's commits, after a gc and past a killed git's lock", async () => {
    const repo = await prepared({ 'a.txt': 'one\n', '.gitignore': '*.log\n' }, { link: ['deps'] });
    write(repo.folder, { 'deps/x': 'dep' });
    const tree = await repo.open('t', { 'a.txt': 'two\n', 'kept.txt': 'kept', 'build.log': 'ignored' });
    const snapshot = await repo.snapshotWorktree({ tree });
    write(tree.cwd, { 'a.txt': 'three\n', 'committed.txt': '', '.gitignore': 'hidden\n', hidden: '' });
    rmSync(join(tree.cwd, 'kept.txt'));
    git(tree.cwd, 'add', 'committed.txt');
    git(tree.cwd, 'commit', '-qam', 'By the agent');
    git(repo.folder, 'gc', '-q', '--prune=now');
    write(git(tree.cwd, 'rev-parse', '--absolute-git-dir'), { 'index.lock': '', 'HEAD.lock': '' });

    expect(await repo.restoreWorktree({ tree, snapshot })).toEqual({ ok: true });
    expect(git(tree.cwd, 'status', '--porcelain')).toBe(' M a.txt\n A kept.txt\n?? deps');
    expect(['a.txt', 'build.log', 'deps/x'].map((name) => read(tree.cwd, name))).toEqual(['two\n', 'ignored', 'dep']);
    expect(await repo.restoreWorktree({ tree, snapshot: tree.base })).toEqual({ ok: true });
    expect((await worktreeChanges(tree, process.env)).diff).toBe('');
  });

  test.each(['missing', 'truncated', 'unknown'])('a %s snapshot changes no file', async (damage) => {
    const repo = await prepared();
    const tree = await repo.open('t', { 'a.txt': 'two\n'.repeat(1000) });
    const snapshot = await repo.snapshotWorktree({ tree });
    const blob = git(tree.cwd, 'hash-object', 'a.txt');
    const object = join(repo.folder, '.git/objects', blob.slice(0, 2), blob.slice(2));
    chmodSync(object, 0o644);
    if (damage === 'missing') rmSync(object);
    if (damage === 'truncated') writeFileSync(object, readFileSync(object).subarray(0, -8));
    write(tree.cwd, { 'a.txt': 'three' });

    const result = await repo.restoreWorktree({ tree, snapshot: damage === 'unknown' ? 'main' : snapshot });
    expect(result).toEqual({ ok: false, reason: expect.stringContaining('cannot be used') });
    expect(read(tree.cwd, 'a.txt')).toBe('three');
  });
});

describe('closing', () => {
  test('unmerged work is kept on a branch, and a repeat names the same one', async () => {
    const repo = await prepared();
    const tree = await repo.open('t', { 'b.txt': 'work' });
    await repo.snapshotWorktree({ tree });
    const closed = await repo.close(tree);
    expect(git(repo.folder, 'show', `${closed.branch}:b.txt`)).toBe('work');
    expect(await repo.close(tree)).toEqual(closed);
    expect(existsSync(tree.path)).toBe(false);
    expect(git(repo.folder, 'worktree', 'list').split('\n')).toHaveLength(1);
    expect(git(repo.folder, 'for-each-ref', 'refs/unknot')).toBe('');
  });

  test('what a terminated mission left is closed, with a branch only for work that did not merge', async () => {
    const repo = await prepared();
    await repo.merge(await repo.open('merged', { 'b.txt': '' }));
    await repo.open('idle');
    const busy = await repo.open('busy', { 'c.txt': '' });
    expect(await closeWorktreesOf(repo.host, 'm', 'idle')).toEqual([{}]);
    expect(existsSync(busy.path)).toBe(true);
    const branches = (await closeWorktreesOf(repo.host, 'm')).map(({ branch }) => branch);
    expect(branches).toEqual([expect.stringMatching(/^unknot-kept\/m\/busy-/), undefined]);
    expect(await closeWorktreesOf(repo.host, 'm')).toEqual([]);
  });
});

test("no hook runs, and the user's files, index and branch stay as they were, even if the task deletes .git", async () => {
  const repo = site();
  write(repo.folder, { 'a.txt': 'staged' });
  git(repo.folder, 'add', 'a.txt');
  write(repo.folder, { 'a.txt': 'unstaged', 'mine.txt': '' });
  for (const hook of ['post-checkout', 'reference-transaction', 'post-index-change']) {
    writeFileSync(join(repo.folder, '.git/hooks', hook), `#!/bin/sh\ntouch ${repo.folder}/ran\n`, { mode: 0o755 });
  }
  const state = () =>
    ['.git/index', '.git/HEAD', '.git/refs/heads/main', 'a.txt', 'mine.txt'].map((name) => read(repo.folder, name));
  const before = state();

  await repo.prepare();
  const tree = await repo.open('t');
  rmSync(join(tree.path, '.git'));
  await repo.restoreWorktree({ tree, snapshot: tree.base });
  write(tree.cwd, { 'b.txt': '' });
  expect((await repo.merge(tree)).kind).toBe('merged');
  await repo.close(tree);
  expect(state()).toEqual(before);
  expect(existsSync(join(repo.folder, 'ran'))).toBe(false);
});

test('the files of a repository that the task made inside its worktree are merged', async () => {
  const repo = await prepared();
  const tree = await repo.open('t', { 'app/main.js': '', 'app/lib/x.js': '' });
  commitAll(join(tree.cwd, 'app/lib'));
  git(join(tree.cwd, 'app'), 'init', '-q');
  expect((await repo.merge(tree)).files.created).toEqual(['app/lib/x.js', 'app/main.js']);
});
