import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { RUN_TRAILER } from '../../../src/worktree/branch';
import { missionDiff } from '../../../src/worktree/mission-diff';
import { tempFolder } from '../../support/folders';
import { commitAll, git, write } from '../../support/repositories';

function missionThatWrote(files: Record<string, Buffer>) {
  const folder = tempFolder({ 'a.txt': '' });
  commitAll(folder);
  git(folder, 'checkout', '-qb', 'unknot/m');
  write(folder, files);
  git(folder, 'add', '-A');
  git(folder, 'commit', '-qm', `Work\n\n${RUN_TRAILER}1`);
  git(folder, 'checkout', '-q', 'main');
  const report = { missionId: 'm', branch: 'unknot/m', startedAt: new Date(Date.now() - 60_000).toISOString() } as any;
  return { folder, diff: (use: 'read' | 'apply') => missionDiff(report, undefined, { folder, env: process.env }, use) };
}

test('a patch carries binary files, and text that is not UTF-8', async () => {
  const files = { 'latin.txt': Buffer.from('caf\xe9\n', 'latin1'), 'logo.png': Buffer.from([0, 255, 1]) };
  const { folder, diff } = missionThatWrote(files);
  execFileSync('git', ['apply'], { cwd: folder, input: await diff('apply') });
  expect(Object.keys(files).map((name) => readFileSync(join(folder, name)))).toEqual(Object.values(files));
});

test('changes that are too large to read are refused with the git command, and their patch is whole', async () => {
  const { diff } = missionThatWrote({ 'large.txt': Buffer.from(`${'x'.repeat(21_000_000)}\nend\n`) });
  await expect(diff('read')).rejects.toThrow(/larger than 20 MB.*git diff --binary/);
  expect((await diff('apply')).subarray(-5).toString()).toBe('+end\n');
});
