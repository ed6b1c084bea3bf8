import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { assessmentActivities } from '../../../activities/assessment';
import { expectedOutcomeSchema } from '../../../src/core/plan/schema/expectation';
import { testHost } from '../../support/host';
import { callable, commitAll, git, prepared, read, UNCONFIGURED, write } from '../../support/repositories';

function bench(files = {}) {
  const made = testHost({ ...UNCONFIGURED, PASSWORD: 'a-long-password' }, files);
  return { ...made, api: callable(assessmentActivities(made.host)) };
}

test('missing files are named', async () => {
  const { api, attempt } = bench({ a: '' });
  expect((await api.checkFiles({ attempt: attempt(), paths: ['a'] })).passed).toBe(true);
  expect(await api.checkFiles({ attempt: attempt(), paths: ['a', 'b'] })).toMatchObject({
    passed: false,
    message: 'Missing: "b".',
  });
});

describe('outcomes', () => {
  const PNG = Buffer.from('\x89PNG\r\n\0', 'latin1');
  function check(outcomes: object[], files = {}, output = '', created = Object.keys(files)) {
    const { api, attempt } = bench(files);
    return api.checkOutcomes({
      attempt: attempt(),
      outcomes: outcomes.map((outcome) => expectedOutcomeSchema.parse({ label: 'It', ...outcome })),
      output: { tail: output },
      files: { created, edited: [] },
    });
  }

  test.each([
    [
      { type: 'file', mimeType: 'application/pdf' },
      { 'a.txt': '', 'q.pdf': '%PDF-1.7' },
      '',
      { path: 'q.pdf', size: 8 },
    ],
    [{ type: 'media', mimeType: 'image/*' }, { 'a.png': PNG }, '', { mimeType: 'image/png' }],
    [{ type: 'json' }, {}, 'Here:\n```json\n{"a":1}\n```', { data: { a: 1 } }],
    [{ type: 'json' }, { 'a.txt': 'no', 'b.json': '[1]' }, 'Done', { path: 'b.json', data: [1] }],
    [{ type: 'url' }, {}, 'It is at https://example.com/a.', { url: 'https://example.com/a' }],
    [{ type: 'text' }, {}, 'Summary\n', { text: 'Summary' }],
  ])('%j is found', async (outcome, files, output, found) => {
    expect(await check([outcome], files, output)).toMatchObject({ result: { passed: true }, produced: [found] });
  });

  test.each([
    [{ type: 'file', path: 'q.pdf' }, { 'q.pdf': 'just text' }, 'is not application/pdf'],
    [{ type: 'file', path: 'a.png', mimeType: 'image/gif' }, { 'a.png': PNG }, 'not image/gif'],
    [{ type: 'file', path: 'folder' }, { 'folder/a': '' }, 'no file folder'],
    [{ type: 'media' }, { 'code.ts': 'let a' }, 'no media'],
    [{ type: 'json', path: 'a.json' }, { 'a.json': '{' }, 'no valid json'],
    [{ type: 'url' }, { 'a.js': '// https://example.com' }, 'no http'],
    [{ type: 'text' }, { 'a.png': PNG }, 'no text'],
  ])('%j is not met', async (outcome, files, reason) => {
    const result = { passed: false, message: expect.stringContaining(reason) };
    expect(await check([outcome], files)).toMatchObject({ result, produced: [] });
  });

  test('a file serves one outcome, an unchanged file none, and an optional outcome may be absent', async () => {
    const files = { 'a.png': PNG, 'b.txt': '', 'old.txt': '' };
    const outcomes = [{ type: 'file' }, { type: 'media' }, { type: 'file', required: false }];
    expect(await check(outcomes, files, '', ['a.png', 'b.txt'])).toMatchObject({
      result: { passed: true },
      produced: [{ path: 'b.txt' }, { path: 'a.png' }],
    });
  });
});

describe('changes', () => {
  test.each(['repository', 'plain folder', 'ignored folder'])('in a %s they are those since the note', async (kind) => {
    const { api, attempt, folder, host } = bench({
      '.gitignore': kind === 'ignored folder' ? 'app\n' : '',
      'app/edit': 'old\n',
      'app/gone': 'x\n',
    });
    if (kind !== 'plain folder') commitAll(folder);
    const cwd = join(folder, 'app');
    write(cwd, { edit: 'mine\n', untracked: 'mine\n' });
    const repository = () => kind === 'plain folder' || [read(folder, '.git/index'), git(folder, 'count-objects')];
    const untouched = repository();
    const task = attempt({ cwd, secrets: ['PASSWORD'] });
    const before = await api.noteWorkspace({ attempt: task });
    expect(await api.listChanges({ attempt: task, before })).toEqual({ created: [], edited: [] });

    write(cwd, { edit: 'task\n', 'new/file': 'a-long-password\n', '../outside': '' });
    git(join(cwd, 'new'), 'init', '-q');
    rmSync(join(cwd, 'gone'));
    expect(await api.noteWorkspace({ attempt: task })).toBe(before);
    const changes = await api.listChanges({ attempt: task, before });
    expect(changes).toMatchObject({ created: ['new/file'], edited: ['edit', 'gone'] });
    const diff = String(await host.blobs.get(changes.diff));
    expect(diff).toContain('-mine\n+task');
    expect(diff).toContain('+[redacted]');
    expect(repository()).toEqual(untouched);
  });

  test("in a worktree they include the agent's commits, and what its tools wrote to ignored files", async () => {
    const repo = await prepared({ 'a.txt': 'one\n', '.gitignore': 'out\n' });
    const tree = await repo.open('t', { 'a.txt': 'two\n', 'out/report': 'ignored\n' });
    git(tree.cwd, 'commit', '-qam', 'By the agent');
    const changes = await callable(assessmentActivities(repo.host)).listChanges({
      attempt: bench().attempt({ cwd: tree.cwd }),
      tree,
      wrote: { created: ['out/report', 'since-deleted'], edited: ['a.txt'] },
    });
    expect(changes).toMatchObject({ created: ['out/report'], edited: ['a.txt'] });
    expect(String(await repo.host.blobs.get(changes.diff))).toMatch(/\+two[^]*\+ignored/);
  });
});
