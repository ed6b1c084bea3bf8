import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { addSubmodule, commitAll, git, prepared, read, site, write } from '../../support/repositories';

const commit = (cwd: string, files: Record<string, string>) => {
  write(cwd, files);
  git(cwd, 'add', '-A');
  git(cwd, 'commit', '-qm', 'By the task');
};

describe('what a task does with git', () => {
  test('commits that it switched away from, and its stash, are kept and named', async () => {
    const repo = await prepared();
    const [tree, idle] = [await repo.open('t'), await repo.open('idle')];
    commit(tree.cwd, { detached: '1' });
    git(tree.cwd, 'checkout', '-qb', 'side', tree.base);
    commit(tree.cwd, { side: '2' });
    git(tree.cwd, 'checkout', '-q', tree.base);
    write(tree.cwd, { 'a.txt': '3' });
    git(tree.cwd, 'stash', '-q');
    commit(tree.cwd, { delivered: '' });
    write(repo.folder, { 'a.txt': "the user's" });
    git(repo.folder, 'stash', '-q');

    expect((await repo.merge(tree)).files).toEqual({ created: ['delivered'], edited: [] });
    const { branch, others } = await repo.close(tree);
    expect([branch, ...others.map(({ holds }: any) => holds)]).toEqual([
      undefined,
      'the commits that it left on the branch side',
      'the commits that it left on a detached HEAD',
      'the changes that it stashed',
    ]);
    const files = ['side', 'detached', 'a.txt'].map((name, at) => `${others[at].branch}:${name}`);
    expect(git(repo.folder, 'show', ...files)).toBe('213');
    expect(await repo.close(idle)).toEqual({});
  });

  test("a switch to an older branch does not undo other tasks' work, while a reset is a change like any other", async () => {
    const repo = await prepared();
    await repo.merge(await repo.open('first', { first: '' }));
    const switching = await repo.open('switching');
    git(switching.cwd, 'checkout', '-qb', 'feature', 'main');
    commit(switching.cwd, { second: '' });
    expect((await repo.merge(switching)).files).toEqual({ created: ['second'], edited: [] });

    const resetting = await repo.open('resetting');
    git(resetting.cwd, 'reset', '-q', '--hard', 'HEAD^');
    expect((await repo.merge(resetting)).files).toEqual({ created: [], edited: ['second'] });
  });

  test('a repository that it made and staged is merged as files, and its commits are kept', async () => {
    const repo = await prepared();
    const tree = await repo.open('t', { 'app/main.js': 'code' });
    commitAll(join(tree.cwd, 'app'));
    git(tree.cwd, 'add', 'app');
    expect((await repo.merge(tree)).files.created).toEqual(['app/main.js']);
    const [kept] = (await repo.close(tree)).others;
    expect(git(kept.repository, 'show', `${kept.branch}:main.js`)).toBe('code');
  });
});

test('each attempt has a branch of its own; what the set-up made is not kept, and other ignored files are named', async () => {
  const repo = await prepared({ 'src/a.txt': '', '.gitignore': 'dist\ncache\n*.log\nnode_modules\n' });
  let tree = await repo.open('t', { 'b.txt': 'first' });
  expect(git(repo.folder, 'show', `${(await repo.close(tree, 1)).branch}:b.txt`)).toBe('first');

  tree = await repo.open('t', { generated: '', 'dist/app.js': '', 'cache/x': '' });
  await repo.snapshotWorktree({ tree, afterSetUp: true });
  write(tree.cwd, { 'dist/deep/report.html': '', 'logs/run.log': '', 'node_modules/new/index.js': '' });
  expect(await repo.close(tree)).toEqual({ ignored: ['dist', 'logs/run.log'] });
});

describe('submodules', () => {
  async function withSubmodule() {
    const repo = site();
    addSubmodule(repo.folder, { 'lib.txt': '1\n2\n3\n4\n5\n' });
    await repo.prepare();
    const lib = join(repo.folder, 'lib');
    const merged = (name: string, store = lib) =>
      git(store, 'show', `${git(repo.folder, 'rev-parse', 'unknot/m:lib')}:${name}`);
    return { ...repo, lib, merged };
  }

  test("changes in one are merged with other tasks' changes there, conflicts included, and the checkout stays", async () => {
    const repo = await withSubmodule();
    const first = await repo.open('first', { 'lib/lib.txt': 'first\n2\n3\n4\n5\n' });
    const [second, third] = [
      await repo.open('second'),
      await repo.open('third', { 'lib/lib.txt': 'third\n2\n3\n4\n5\n' }),
    ];
    commit(join(second.cwd, 'lib'), { 'lib.txt': '1\n2\n3\n4\nsecond\n' });
    await repo.merge(first);
    expect((await repo.close(first)).others).toEqual([
      { branch: 'unknot/m', repository: repo.lib, holds: 'its work in the submodule lib' },
    ]);
    await repo.merge(second);
    expect(repo.merged('lib.txt')).toBe('first\n2\n3\n4\nsecond');

    expect(await repo.merge(third)).toEqual({ kind: 'conflict', files: ['lib/lib.txt'] });
    write(third.cwd, { 'lib/lib.txt': read(third.cwd, 'lib/lib.txt').replace(/^<[^]*task\n/, 'both\n') });
    expect((await repo.merge(third)).kind).toBe('merged');
    expect(git(repo.lib, 'show', 'unknot/m:lib.txt')).toBe('both\n2\n3\n4\nsecond');
    expect(git(repo.folder, 'status', '--porcelain')).toBe('');
  });

  test('a rollback restores one, and unmerged work in it is kept', async () => {
    const repo = await withSubmodule();
    const tree = await repo.open('t', { 'lib/before': 'work' });
    const snapshot = await repo.snapshotWorktree({ tree });
    write(tree.cwd, { 'lib/after': '' });
    await repo.restoreWorktree({ tree, snapshot });
    const { branch } = await repo.close(tree);
    expect(git(repo.lib, 'ls-tree', '--name-only', branch)).toBe('before\nlib.txt');
    expect(git(repo.folder, 'rev-parse', `${branch}:lib`)).toBe(git(repo.lib, 'rev-parse', branch));
  });

  test('one that the checkout lacks is merged if the set-up gets it; otherwise its files are refused and kept', async () => {
    const repo = await withSubmodule();
    git(repo.folder, 'submodule', 'deinit', '-q', 'lib');
    rmSync(join(repo.folder, '.git/modules'), { recursive: true });
    const blind = await repo.open('blind', { 'lib/new': 'work' });
    expect((await repo.merge(blind)).failure.message).toContain('lib, which is not checked out');
    expect(git(repo.folder, 'show', `${(await repo.close(blind)).branch}:lib/new`)).toBe('work');

    const tree = await repo.open('t');
    git(tree.cwd, 'submodule', 'update', '-q', '--init');
    write(tree.cwd, { 'lib/new': 'work' });
    await repo.merge(tree);
    expect(repo.merged('new', (await repo.close(tree)).others[0].repository)).toBe('work');
    const next = await repo.open('next');
    git(next.cwd, 'submodule', 'update', '-q', '--init');
    expect(read(next.cwd, 'lib/new')).toBe('work');
  });

  test("a parent gets its subtask's changes in one, beside its own", async () => {
    const repo = await withSubmodule();
    const tree = await repo.open('parent', { 'lib/own': 'own' });
    await repo.merge(await repo.open('child', { 'lib/made': 'made' }));
    await repo.catchUpWorktree({ tree });
    expect(read(tree.cwd, 'lib/made')).toBe('made');
    await repo.merge(tree);
    expect([repo.merged('own'), repo.merged('made')]).toEqual(['own', 'made']);
  });
});

describe('catching up with subtasks', () => {
  test("their work comes in under the parent's commits, staged and unstaged changes, and outlasts a rollback", async () => {
    const repo = await prepared({ 'a.txt': 'one\n', 'old/gone': '' });
    const tree = await repo.open('parent');
    git(tree.cwd, 'checkout', '-qb', 'feature');
    commit(tree.cwd, { committed: '' });
    write(tree.cwd, { staged: '', 'a.txt': 'two\n' });
    git(tree.cwd, 'add', 'staged');
    const snapshot = await repo.snapshotWorktree({ tree });
    const child = await repo.open('child', { 'new/made': 'made' });
    rmSync(join(child.cwd, 'old'), { recursive: true });
    await repo.merge(child);

    expect(await repo.catchUpWorktree({ tree })).toEqual({ ok: true, conflicts: [] });
    expect(git(tree.cwd, 'status', '--porcelain', '--branch')).toBe('## feature\n M a.txt\nA  staged');
    expect(existsSync(join(tree.cwd, 'old'))).toBe(false);
    await repo.restoreWorktree({ tree, snapshot });
    expect(read(tree.cwd, 'new/made')).toBe('made');
    expect((await repo.merge(tree)).files).toEqual({ created: ['committed', 'staged'], edited: ['a.txt'] });
  });

  test("a conflict gets markers that hold up the merge, and the user's branch is not moved", async () => {
    const repo = await prepared();
    git(repo.folder, 'branch', 'users');
    rmSync(join(repo.folder, '.git/logs/refs/heads/users'));
    const tree = await repo.open('parent', { 'a.txt': 'parent\n' });
    git(tree.cwd, 'checkout', '-q', 'users');
    await repo.merge(await repo.open('child', { 'a.txt': 'child\n' }));
    expect(await repo.catchUpWorktree({ tree })).toEqual({ ok: true, conflicts: ['a.txt'] });
    expect(await repo.merge(tree)).toEqual({ kind: 'conflict', files: ['a.txt'] });
    expect(git(repo.folder, 'rev-parse', 'users')).toBe(tree.base);
  });
});
