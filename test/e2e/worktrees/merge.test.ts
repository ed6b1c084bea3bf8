import { rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { bareRemote, git, prepared, read, site, write } from '../../support/repositories';

const commits = (folder: string) => Number(git(folder, 'rev-list', '--count', 'unknot/m'));
const THIRTEEN = Array.from({ length: 13 }, (_, index) => `task${index}`);

describe('on one host', () => {
  test('13 tasks that finish at once all reach the branch, once each however often they ask', async () => {
    const repo = await prepared();
    const trees = await Promise.all(THIRTEEN.map((id) => repo.open(id, { [id]: id })));
    const results = await Promise.all([...trees, ...trees].map(repo.merge));
    expect(results.map((result) => result.files.created)).toEqual([...THIRTEEN, ...THIRTEEN].map((id) => [id]));
    expect(git(repo.folder, 'ls-tree', '--name-only', 'unknot/m').split('\n')).toEqual(['a.txt', ...THIRTEEN].sort());
    expect(commits(repo.folder)).toBe(14);
  });

  test('a conflict leaves markers, is refused while they remain, and merges once they are gone', async () => {
    const repo = await prepared();
    const tree = await repo.open('second', { 'a.txt': 'second\n', 'b.txt': 'mine' });
    await repo.merge(await repo.open('first', { 'a.txt': 'first\n' }));
    expect(await repo.merge(tree)).toEqual({ kind: 'conflict', files: ['a.txt'] });
    expect(read(tree.cwd, 'a.txt')).toMatch(/^<{7} .*mission\nfirst\n={7}\nsecond\n>{7} .*task\n$/);
    expect(await repo.merge(tree)).toEqual({ kind: 'conflict', files: ['a.txt'] });

    await repo.merge(await repo.open('third', { 'c.txt': '' }));
    write(tree.cwd, { 'a.txt': 'both\n' });
    expect(await repo.merge(tree)).toEqual({ kind: 'merged', files: { created: ['b.txt'], edited: ['a.txt'] } });
    expect(git(repo.folder, 'show', 'unknot/m:a.txt', 'unknot/m:c.txt')).toBe('both');
  });

  test('conflicts with no room for markers are told in a note, which must go before the merge', async () => {
    const repo = await prepared({ 'a.txt': 'one\n', image: Buffer.from([0, 1]) });
    const tree = await repo.open('second', { 'a.txt': 'edited\n', image: Buffer.from([0, 2]) });
    const first = await repo.open('first', { image: Buffer.from([0, 3]) });
    rmSync(join(first.cwd, 'a.txt'));
    await repo.merge(first);
    await repo.merge(tree);
    expect(await repo.merge(tree)).toEqual({ kind: 'conflict', files: ['UNKNOT_CONFLICTS.txt'] });
    expect(read(tree.cwd, 'UNKNOT_CONFLICTS.txt')).toMatch(/modify\/delete.*a\.txt[^]*binary files: image/);
    write(tree.cwd, { 'UNKNOT_CONFLICTS.txt': '' });
    expect(await repo.merge(tree)).toEqual({ kind: 'merged', files: { created: ['a.txt'], edited: [] } });
  });

  test("going back to before a conflict does not undo the other task's work", async () => {
    const repo = await prepared();
    const tree = await repo.open('second', { 'a.txt': 'second\n' });
    await repo.merge(await repo.open('first', { 'a.txt': 'first\n' }));
    await repo.merge(tree);
    await repo.restoreWorktree({ tree, snapshot: tree.base });
    write(tree.cwd, { 'b.txt': '' });
    expect((await repo.merge(tree)).files).toEqual({ created: ['b.txt'], edited: [] });
  });

  test('a kill while markers were being written is made good by the next call', async () => {
    const repo = await prepared();
    const tree = await repo.open('second', { 'a.txt': 'second\n' });
    await repo.merge(await repo.open('first', { 'a.txt': 'first\n' }));
    await repo.merge(tree);
    const unwritten = await repo.snapshotWorktree({ tree });
    writeFileSync(`${tree.path}.json`, JSON.stringify({ ...JSON.parse(read('/', `${tree.path}.json`)), unwritten }));
    write(tree.cwd, { 'a.txt': 'second\n' });
    expect(await repo.merge(tree)).toEqual({ kind: 'conflict', files: ['a.txt'] });
  });

  test("a branch that the user has checked out is not moved, and a killed git's lock on it is cleared", async () => {
    const repo = await prepared();
    const tree = await repo.open('t', { 'b.txt': '' });
    git(repo.folder, 'switch', '-q', 'unknot/m');
    expect((await repo.merge(tree)).failure.message).toContain(`checked out in ${repo.folder}`);
    expect(commits(repo.folder)).toBe(1);
    git(repo.folder, 'switch', '-q', 'main');
    write(repo.folder, { '.git/refs/heads/unknot/m.lock': '' });
    expect((await repo.merge(tree)).kind).toBe('merged');
  });
});

describe('through a remote', () => {
  async function twoHosts() {
    const remote = bareRemote();
    const first = await prepared({ 'app/a.txt': 'one\n' }, { remote });
    first.place.workDir = join(first.folder, 'app');
    const root = join(first.folder, 'not-on-this-host');
    return { remote, first, second: site(null, { remote, root, workDir: join(root, 'app') }) };
  }

  test('13 tasks on two hosts, one with no clone, all reach the remote', async () => {
    const { remote, first, second } = await twoHosts();
    const hostOf = (index: number) => (index % 2 ? first : second);
    const trees = await Promise.all(THIRTEEN.map((id, index) => hostOf(index).open(id, { [id]: id })));
    await Promise.all(trees.map((tree, index) => hostOf(index).merge(tree)));
    expect(git(remote, 'ls-tree', '--name-only', 'unknot/m:app').split('\n')).toEqual(['a.txt', ...THIRTEEN].sort());
    await first.prepare();
    expect([commits(remote), commits(first.folder)]).toEqual([14, 14]);
  });

  test('a task that two hosts did lands once, and a later opening says so', async () => {
    const { remote, first, second } = await twoHosts();
    const trees = [await first.open('t', { 'by-first': '' }), await second.open('t', { 'by-second': '' })];
    const [one, other] = await Promise.all([first.merge(trees[0]), second.merge(trees[1])]);
    expect(one).toEqual(other);
    expect(commits(remote)).toBe(2);
    expect(await second.close(trees[1])).toEqual({ merged: true });
    const again = await second.openWorktree({ ...second.place, taskId: 't', scope: trees[1].scope });
    expect(again.merged).toEqual(one.files);
  });

  test('kept work is pushed to a remote that is given by name', async () => {
    const remote = bareRemote();
    const repo = site(undefined, { remote: 'origin' });
    expect((await repo.prepare()).failure.kind).toBe('setup');
    git(repo.folder, 'remote', 'add', 'origin', remote);
    await repo.prepare();
    const { branch } = await repo.close(await repo.open('t', { 'b.txt': 'work' }));
    expect(git(remote, 'show', `${branch}:b.txt`)).toBe('work');
  });

  test('a remote that refuses a push fails the merge, and the work stays on a local branch', async () => {
    const { remote, first } = await twoHosts();
    const tree = await first.open('t', { 'b.txt': '' });
    writeFileSync(join(remote, 'hooks/pre-receive'), '#!/bin/sh\necho protected\nexit 1\n', { mode: 0o755 });
    expect((await first.merge(tree)).failure.message).toContain('protected');
    const closed = await first.close(tree);
    expect(closed).toEqual({ branch: expect.any(String), unpushed: expect.stringContaining('protected') });
  });

  test('an outage is thrown for Temporal to retry, and a demand for a password fails without a prompt', async () => {
    let status = 503;
    const server = createServer((_, response) => response.writeHead(status, { 'www-authenticate': 'Basic' }).end());
    await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
    try {
      const repo = site(undefined, { remote: `http://127.0.0.1:${(server.address() as any).port}/repo.git` });
      repo.host.env.no_proxy = '127.0.0.1';
      await expect(repo.prepare()).rejects.toThrow('503');
      status = 401;
      expect((await repo.prepare()).failure.kind).toBe('setup');
    } finally {
      server.close();
    }
  });
});
