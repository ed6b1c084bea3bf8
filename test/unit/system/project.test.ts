import { cpSync, mkdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { Home } from '../../../src/system/home';
import { notePlanned, translatorFor } from '../../../src/system/moves';
import { tempFolder } from '../../support/folders';

const REPOSITORY = { '.git/HEAD': '' };

test.each([
  ['a plain folder keeps it in .unknot', {}, 'a', 'a/.unknot'],
  ['a subfolder finds it above', { '.unknot/home.json': '' }, 'a/b', '.unknot'],
  ['a settings file begins a project', { '.unknot/home.json': '', 'a/unknot.yaml': '' }, 'a/b', 'a/.unknot'],
  ["a repository keeps it in git's folder", { ...REPOSITORY, 'a/unknot.yaml': '' }, 'a/b', '.git/unknot'],
  ['a repository keeps the .unknot that it has', { ...REPOSITORY, '.unknot/home.json': '' }, 'a', '.unknot'],
  [
    'so does a folder in it',
    { '.git/unknot/home.json': '', ...REPOSITORY, 'a/.unknot/home.json': '' },
    'a',
    'a/.unknot',
  ],
  ['a repository does not look above itself', { '.unknot/home.json': '', 'a/.git/HEAD': '' }, 'a', 'a/.git/unknot'],
  [
    'a submodule belongs to its project',
    { ...REPOSITORY, '.git/modules/a/HEAD': '', 'a/.git': 'gitdir: ../.git/modules/a\n' },
    'a',
    '.git/unknot',
  ],
  [
    'a linked worktree has its own',
    { ...REPOSITORY, '.git/worktrees/a/HEAD': '', 'a/.git': 'gitdir: ../.git/worktrees/a\n' },
    'a',
    '.git/worktrees/a/unknot',
  ],
])('state: %s', (_title, files, from, state) => {
  const top = tempFolder(files);
  expect(Home.of(join(top, from), {}).path).toBe(join(top, state));
});

test('UNKNOT_HOME is taken as it stands', () => {
  const top = tempFolder(REPOSITORY);
  expect(Home.of(join(top, 'a'), { UNKNOT_HOME: 'state' }).path).toBe(join(top, 'a/state'));
});

describe('a project that has moved', () => {
  const opened = (folder: string) => {
    mkdirSync(folder, { recursive: true });
    const home = Home.of(folder, {});
    return { home, hostId: home.open() };
  };

  test('translates the paths of every former folder, for the missions that were planned there', () => {
    const [a, b, c] = ['a', 'b', 'c'].map((name) => join(tempFolder(), name));
    const { hostId } = opened(a);
    renameSync(a, b);
    notePlanned(opened(b).home, 'planned-in-b');
    expect(translatorFor(opened(b).home, 'planned-in-b')).toBeUndefined();
    renameSync(b, c);
    const now = opened(c);

    const paths = [a, `${b}/src`, `${a}-other`];
    expect(paths.map(translatorFor(now.home, 'old')!)).toEqual([c, `${c}/src`, `${a}-other`]);
    expect(paths.map(translatorFor(now.home, 'planned-in-b')!)).toEqual([a, `${c}/src`, `${a}-other`]);
    expect(now.hostId).toBe(hostId);
  });

  test('is another host if it is a copy that would share a cluster with its original', () => {
    const [original, copy] = [tempFolder(), tempFolder()];
    const { hostId } = opened(original);
    cpSync(original, copy, { recursive: true });
    expect(new Set([hostId, opened(original).hostId, opened(copy).hostId, opened(copy).hostId]).size).toBe(2);
  });
});
