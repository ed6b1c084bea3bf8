import { join } from 'node:path';
import { tempFolder } from '../../support/folders';
import { pathWithGitLfs } from '../../support/git-lfs';
import { bareRemote, git, read, site } from '../../support/repositories';

const FILTER = { clean: 'clean -- %f', smudge: 'smudge -- %f', process: 'filter-process' };
const ATTRIBUTES = { 'assets/.gitattributes': '*.bin filter=lfs diff=lfs merge=lfs -text\n' };

beforeAll(() => {
  const settings = Object.entries(FILTER).flatMap(([name, command], at) => [
    [`GIT_CONFIG_KEY_${at}`, `filter.lfs.${name}`],
    [`GIT_CONFIG_VALUE_${at}`, `git-lfs ${command}`],
  ]);
  Object.assign(process.env, Object.fromEntries(settings), { GIT_CONFIG_COUNT: '3', PATH: pathWithGitLfs() });
});

test("a file of Git LFS outlasts its worktree, in the checkout's own store", async () => {
  const repo = site(ATTRIBUTES);
  await repo.prepare();
  const tree = await repo.open('t', { 'assets/model.bin': 'weights' });
  await repo.merge(tree);
  await repo.close(tree);
  expect(git(repo.folder, 'show', 'unknot/m:assets/model.bin')).toContain('oid sha256:');
  git(repo.folder, 'merge', '-q', 'unknot/m');
  expect(read(repo.folder, 'assets/model.bin')).toBe('weights');
});

test('merged and kept files of Git LFS reach the remote, and from there a host with no clone', async () => {
  const remote = bareRemote();
  const first = site(ATTRIBUTES, { remote });
  await first.prepare();
  await first.merge(await first.open('merged', { 'assets/merged.bin': 'merged' }));
  const second = site(null, { remote, workDir: join(first.folder, 'not-on-this-host') });
  const tree = await second.open('kept', { 'assets/kept.bin': 'kept' });
  expect(read(tree.cwd, 'assets/merged.bin')).toBe('merged');

  const { branch, unpushed } = await second.close(tree);
  const clone = tempFolder();
  git(clone, 'clone', '-q', '--branch', branch, `file://${remote}`, '.');
  expect([unpushed, read(clone, 'assets/kept.bin')]).toEqual([undefined, 'kept']);
});
