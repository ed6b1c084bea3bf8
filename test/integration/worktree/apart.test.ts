import { execFileSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  readdirSync,
  mkdirSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { closeWorktreesOf, followWorktree, worktreeActivities } from '../../../activities/worktree';
import { variablesFor } from '../../../src/worktree/variables';
import { Home } from '../../../src/system/home';
import { tempFolder } from '../../support/folders';
import { addSubmodule, callable, git, prepared, read, site, write } from '../../support/repositories';
import { until } from '../../support/until';

const symlink = (folder: string, name: string, target: string) => {
  mkdirSync(dirname(join(folder, name)), { recursive: true });
  symlinkSync(target, join(folder, name));
};

test('a worktree lies outside the project, even when the usual place is inside it', async () => {
  const repo = await prepared();
  expect((await repo.open('one')).path).toMatch(`${realpathSync(process.env.XDG_STATE_HOME!)}/unknot/worktrees/`);
  Object.assign(repo.host.env, { XDG_STATE_HOME: '', HOME: repo.folder });
  expect((await repo.open('two')).path).toMatch(`${dirname(repo.folder)}/.unknot-worktrees/`);
});

describe('copies', () => {
  test("every node_modules is the worktree's own, linked or not, and leads to the worktree's packages", async () => {
    const files = { 'packages/lib/index.js': 'module.exports = 1', '.gitignore': '/node_modules\n' };
    const repo = await prepared(files, { link: ['node_modules', 'node_modules/.cache'] });
    const outside = join(tempFolder({ 'index.js': 'module.exports = 3' }));
    write(repo.folder, {
      'node_modules/dep/index.js': 'dep',
      'node_modules/.cache/entry': '',
      'node_modules/.bin/tool': `NODE_PATH="${repo.folder}/node_modules:${repo.folder}-other"`,
      'packages/lib/node_modules/inner/index.js': 'not ignored',
    });
    symlink(repo.folder, 'node_modules/relative', '../packages/lib');
    symlink(repo.folder, 'node_modules/@scope/absolute', join(repo.folder, 'packages/lib'));
    symlink(repo.folder, 'node_modules/outside', `../../${basename(outside)}`);
    const tree = await repo.open('t', { 'packages/lib/index.js': 'module.exports = 2' });

    const script = `['relative', '@scope/absolute', 'outside'].map(require).join()`;
    expect(execFileSync(process.execPath, ['-p', script], { cwd: tree.cwd, encoding: 'utf8' })).toBe('2,2,3\n');
    expect(read(tree.cwd, 'node_modules/.bin/tool')).toBe(`NODE_PATH="${tree.path}/node_modules:${repo.folder}-other"`);
    expect(realpathSync(join(tree.cwd, 'node_modules/.cache'))).toBe(join(repo.folder, 'node_modules/.cache'));
    expect(statSync(join(tree.cwd, 'node_modules/dep/index.js')).nlink).toBe(1);

    await repo.restoreWorktree({ tree, snapshot: await repo.snapshotWorktree({ tree }) });
    expect(read(tree.cwd, 'packages/lib/node_modules/inner/index.js')).toBe('not ignored');
    write(tree.cwd, { 'node_modules/dep/index.js': 'patched' });
    expect((await repo.merge(tree)).files).toEqual({ created: [], edited: ['packages/lib/index.js'] });
    const trash = join(tree.path, '../../.trash');
    write(trash, { '1-left-by-a-crash/file': '' });
    expect(await repo.close(tree)).toEqual({ merged: true });
    expect(existsSync(tree.path)).toBe(false);
    await until(() => readdirSync(trash).length === 0, 'the copies to be removed');
    expect(read(repo.folder, 'node_modules/dep/index.js')).toBe('dep');
    expect(existsSync(join(repo.folder, 'node_modules/.cache/entry'))).toBe(true);
  });

  test('worktree.copy and an active Python environment are copied, and a changed copy is mentioned', async () => {
    const files = { 'data/.keep': '', '.gitignore': '.env\n.venv\n*.db\n' };
    const repo = await prepared(files, { copy: ['.env', 'data', 'absent'] });
    const pth = '.venv/lib/site-packages/app.pth';
    write(repo.folder, { '.env': 'A=1', 'data/dev.db': 'rows', [pth]: `${repo.folder}/src\n` });
    write(repo.folder, { '.venv/pyvenv.cfg': '', '.venv/bin/pytest': `#!${repo.folder}/.venv/bin/python\n` });
    repo.host.env.VIRTUAL_ENV = join(repo.folder, '.venv');
    const tree = await repo.open('t', { 'data/dev.db': 'more rows' });

    const texts = ['.env', pth, '.venv/bin/pytest'].map((name) => read(tree.cwd, name));
    expect(texts).toEqual(['A=1', `${tree.path}/src\n`, `#!${tree.path}/.venv/bin/python\n`]);
    expect(await repo.close(tree)).toEqual({ ignored: ['data/dev.db'] });
    expect(read(repo.folder, 'data/dev.db')).toBe('rows');
  });

  test.each([
    [{ copy: ['../outside'] }, 'inside the repository'],
    [{ copy: ['a.txt'] }, 'is tracked'],
    [{ copy: ['deps/x'], link: ['deps'] }, 'also covered by worktree.link'],
  ])('%j is refused', async (settings, reason) => {
    const repo = await prepared(undefined, settings);
    write(repo.folder, { 'deps/x': '' });
    await expect(repo.open('t')).rejects.toThrow(reason);
  });
});

test('inherited variables lead into the worktree, or are dropped', async () => {
  const repo = await prepared();
  const { folder } = repo;
  const alias = join(tempFolder(), 'alias');
  symlinkSync(folder, alias);
  write(folder, { 'key.json': '' });
  const tree = await repo.open('t');
  const inherited = {
    ...{ GIT_DIR: '.git', GIT_INDEX_FILE: `${folder}/.git/index`, GIT_WORK_TREE: folder, GIT_AUTHOR_NAME: 'Test' },
    PATH: `${folder}/node_modules/.bin:${alias}/bin:${folder}2/bin:/backup${folder}`,
    INIT_CWD: folder,
    NODE_OPTIONS: `--require ${folder}/a.txt --import=file://${folder}/a.txt`,
    CREDENTIALS: `${folder}/key.json`,
  };
  expect(variablesFor(tree, inherited)).toEqual({
    GIT_AUTHOR_NAME: 'Test',
    PATH: `${tree.path}/node_modules/.bin:${tree.path}/bin:${folder}2/bin:/backup${folder}`,
    INIT_CWD: tree.path,
    UNKNOT_BRANCH: 'unknot/m',
    NODE_OPTIONS: `--require ${tree.path}/a.txt --import=file://${tree.path}/a.txt`,
    CREDENTIALS: inherited.CREDENTIALS,
  });
});

describe('a project that moves while a task has its worktree', () => {
  async function moved(move: (from: string, to: string) => void) {
    const repo = site({ 'a.txt': 'one\n', '.gitignore': 'deps\n' }, { link: ['deps'] });
    addSubmodule(repo.folder, { 'lib.txt': 'one\n' });
    write(repo.folder, { 'deps/x': '' });
    await repo.prepare();
    const tree = await repo.open('t', { 'b.txt': 'work', 'lib/lib.txt': 'work' });
    const folder = join(tempFolder(), 'moved');
    move(repo.folder, folder);
    const host = { ...repo.host, folder, home: new Home(repo.host.home.path.replace(repo.folder, folder)) };
    const attempt = { missionId: 'm', ...tree, settings: { workspace: 'worktree' } };
    const { cwd } = (await followWorktree(host, { attempt })).attempt;
    return { repo, tree, folder, cwd, there: callable(worktreeActivities(host)) };
  }

  test('when it is renamed, the work goes on there', async () => {
    const { tree, folder, cwd, there } = await moved(renameSync);
    expect(git(cwd, 'status', '--porcelain')).toBe(' M lib\n?? b.txt');
    expect(realpathSync(join(cwd, 'deps'))).toBe(join(folder, 'deps'));
    expect((await there.mergeWorktree({ tree, message: '' })).files).toEqual({ created: ['b.txt'], edited: ['lib'] });
    expect(git(join(folder, 'lib'), 'show', 'unknot/m:lib.txt')).toBe('work');
  });

  test('when it is copied, each of the two has a worktree of its own', async () => {
    const { repo, tree, folder, cwd, there } = await moved((from, to) => cpSync(from, to, { recursive: true }));
    write(cwd, { 'b.txt': 'in the copy' });
    await there.mergeWorktree({ tree, message: '' });
    await there.closeWorktree({ tree });
    await repo.merge(tree);
    expect([folder, repo.folder].map((each) => git(each, 'show', 'unknot/m:b.txt'))).toEqual(['in the copy', 'work']);
    expect(existsSync(cwd)).toBe(false);
  });
});

test('a worktree that lies in the state folder, where they once did, is still found, merged and closed', async () => {
  const repo = await prepared();
  const { listedIn, copies, ...model } = await repo.open('model');
  const path = join(listedIn, 't-0123456789');
  const tree = { ...model, taskId: 't', scope: 'old', path, cwd: path };
  git(repo.folder, 'worktree', 'add', '-q', '--detach', path);
  write(listedIn, {
    't-0123456789.json': JSON.stringify({ format: 1, tree, base: tree.base, marked: [], ready: true }),
  });
  write(path, { 'b.txt': 'work' });

  expect((await repo.merge(tree)).files.created).toEqual(['b.txt']);
  await closeWorktreesOf(repo.host, 'm');
  expect(git(repo.folder, 'worktree', 'list').split('\n')).toHaveLength(1);
  expect(existsSync(path)).toBe(false);
});

test("files whose entry git has pruned are still the task's work, and stay if the repository is gone", async () => {
  const repo = await prepared();
  const [pruned, orphan] = [await repo.open('pruned', { 'b.txt': '' }), await repo.open('orphan', { 'c.txt': '' })];
  rmSync(join(repo.folder, '.git/worktrees'), { recursive: true });
  expect((await repo.merge(pruned)).files.created).toEqual(['b.txt']);
  rmSync(join(repo.folder, '.git/objects'), { recursive: true });
  await expect(repo.close(orphan)).rejects.toThrow(`still in ${orphan.path}`);
  expect(existsSync(join(orphan.path, 'c.txt'))).toBe(true);
});
