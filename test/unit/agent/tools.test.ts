import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { interruptRuns } from '../../../activities/commands';
import { settingsSchema } from '../../../src/core/plan/schema/settings';
import { tempFolder } from '../../support/folders';
import { until } from '../../support/until';
import { prepared } from '../../support/repositories';
import { agentFor, call, plays } from './loop';

const edit = (path: string, old_string: string, new_string: string, more = {}) =>
  call('edit', { path, old_string, new_string, ...more });
const texts = (it: { results(): { text: string }[] }) => it.results().map(({ text }) => text);

describe('file tools', () => {
  test('write and edit take the lock of the real path once, and report the file', async () => {
    const it = await agentFor(
      plays(call('write', { path: 'link/new/a', content: 'one' }), edit('real/new/a', 'one', '$&')),
      {
        files: { 'real/b': '' },
      },
    );
    symlinkSync('real', it.path('link'));
    await it.run();
    expect(it.content('real/new/a')).toBe('$&');
    expect(it.state.requests).toEqual([
      { type: 'acquire', name: `file:${it.path('real/new/a')}`, mode: 'exclusive', count: 1 },
    ]);
    expect(it.state.steps.flatMap(({ wrote }) => wrote ?? [])).toEqual([
      { path: 'real/new/a', created: true },
      { path: 'real/new/a', created: false },
    ]);
  });

  test('nothing is written without the lock', async () => {
    const it = await agentFor(plays(call('write', { path: 'a', content: 'x' })), {
      mission: () => ({ ok: false, text: 'Out of order.' }),
    });
    await it.run();
    expect([it.content('a'), texts(it)]).toEqual([undefined, [expect.stringContaining('Out of order.')]]);
  });

  test('an edit keeps the mode, the line ends and bytes that are not UTF-8', async () => {
    const it = await agentFor(plays(edit('a', 'b\nc', 'B\nC'), edit('a', 'x', 'y', { replace_all: true })), {
      files: { a: Buffer.from('\xe9xx\r\nb\r\nc\r\n', 'latin1') },
    });
    chmodSync(it.path('a'), 0o777);
    await it.run();
    expect(readFileSync(it.path('a'), 'latin1')).toBe('\xe9yy\r\nB\r\nC\r\n');
    expect(statSync(it.path('a')).mode & 0o777).toBe(0o777);
  });

  test('a file that changed since it was read is not written until it is read again', async () => {
    const [read, write] = [call('read', { path: 'a' }), call('write', { path: 'a', content: 'mine' })];
    const it = await agentFor(
      (request) => {
        if (request.index === 1) writeFileSync(it.path('a'), 'theirs');
        return plays(read, write, read, write)(request);
      },
      { files: { a: 'first' } },
    );
    await it.run();
    expect(texts(it)).toEqual(['1\tfirst', expect.stringContaining('changed since'), '1\ttheirs', 'Changed a.']);
  });

  test('an edit is not applied twice when the step dies between writing and recording', async () => {
    const it = await agentFor(plays(edit('a', 'x', 'xx')), { files: { a: 'x' } });
    const { head } = (await it.turn()).value;
    const put = it.host.blobs.put.bind(it.host.blobs);
    const failing = jest.spyOn(it.host.blobs, 'put');
    failing.mockImplementation((...args) =>
      it.content('a') === 'xx' ? Promise.reject(new Error('died')) : put(...args),
    );
    await expect(it.tool(head, { ok: true, text: '' })).rejects.toThrow('died');
    failing.mockRestore();
    expect((await it.tool(head, { ok: true, text: '' })).wrote).toEqual({ path: 'a', created: false });
    expect(it.content('a')).toBe('xx');
  });

  test('a long file comes in parts', async () => {
    const it = await agentFor(plays(call('read', { path: 'a' }), call('read', { path: 'a', offset: 9000 })), {
      files: { a: 'a line\n'.repeat(9000) },
    });
    await it.run();
    expect(texts(it)).toEqual([expect.stringMatching(/Go on with offset \d+\.\]$/), '9000\ta line']);
  });

  test('glob and grep find files and lines, and pass over what is not source', async () => {
    const tools = [
      { name: 'glob', input: { pattern: '**/*.ts' } },
      { name: 'grep', input: { pattern: 'to+do', ignore_case: true } },
      { name: 'grep', input: { pattern: 'todo', glob: '*.md' } },
      { name: 'grep', input: { pattern: 'one', path: 'src/a.ts' } },
    ];
    const files = { 'src/a.ts': 'one\nTODO two\n', 'b.md': 'todo', 'node_modules/c.ts': 'todo', bin: 'todo\0' };
    const it = await agentFor(plays({ tools }), { files });
    await it.run();
    expect(texts(it)).toEqual(['src/a.ts', 'b.md:1:todo\nsrc/a.ts:2:TODO two', 'b.md:1:todo', 'src/a.ts:1:one']);
  });

  test('a pattern that would never finish is stopped', async () => {
    const it = await agentFor(plays(call('grep', { pattern: '(a+)+$' })), { files: { a: `${'a'.repeat(80)}!` } });
    const { head } = (await it.turn()).value;
    it.attempt.timeLeft = 700;
    expect((await it.tool(head)).next.failure.kind).toBe('timeout');
  });

  test('bad calls get errors that say what is wrong, and the agent goes on', async () => {
    const cases: [string, unknown, string][] = [
      ['fly', {}, 'no tool "fly"'],
      ['read', { path: 7 }, 'expected string'],
      ['read', { path: 'a\0' }, 'NUL'],
      ['read', { path: 'gone' }, 'does not exist'],
      ['read', { path: '.' }, 'a folder'],
      ['read', { path: 'pipe' }, 'not a regular file'],
      ['read', { path: 'bin' }, 'binary'],
      ['read', { path: 'circle' }, 'ELOOP'],
      ['ls', { path: 'a' }, 'ENOTDIR'],
      ['write', { path: 'a/b', content: '' }, 'ENOTDIR'],
      ['write', { path: 'n'.repeat(300), content: '' }, 'ENAMETOOLONG'],
      ['edit', { path: 'a', old_string: 'x', new_string: '' }, '2 times'],
      ['edit', { path: 'a', old_string: 'y', new_string: '' }, 'is not in'],
      ['grep', { pattern: '(' }, 'Invalid regular expression'],
      ['glob', { pattern: '../*' }, 'stays below'],
      ['spawn', { title: 'T' }, 'either run or description'],
    ];
    const it = await agentFor(plays({ tools: cases.map(([name, input]) => ({ name, input })) }), {
      files: { a: 'xx', bin: '\0' },
    });
    execFileSync('mkfifo', [it.path('pipe')]);
    symlinkSync('circle', it.path('circle'));
    expect((await it.run()).next.kind).toBe('done');
    expect(it.results()).toMatchObject(
      cases.map(([, , text]) => ({ isError: true, text: expect.stringContaining(text) })),
    );
  });
});

describe('limits', () => {
  test('file tools stay inside allowedPaths, through links too', async () => {
    const outside = tempFolder({ private: 'hidden' });
    const paths = [
      'top',
      'src/../top',
      'src-old/a',
      join(outside, 'private'),
      'src/out/private',
      'src/dangling',
      'src/gone/a',
    ];
    const refused = paths.flatMap((path) => [
      { name: 'read', input: { path } },
      { name: 'write', input: { path, content: 'x' } },
    ]);
    const searches = ['*', 'out/*'].map((glob) => ({ name: 'grep', input: { pattern: 'hidden', path: 'src', glob } }));
    const it = await agentFor(plays({ tools: [...refused, ...searches] }), {
      files: { top: 'hidden', 'src/a': '', 'src-old/a': 'hidden' },
      agent: { allowedPaths: ['src'] },
    });
    symlinkSync(outside, it.path('src/out'));
    symlinkSync(join(outside, 'new'), it.path('src/dangling'));
    symlinkSync(join(outside, 'folder'), it.path('src/gone'));
    await it.run();
    expect(texts(it)).toEqual([
      ...refused.map(() => expect.stringContaining('is outside')),
      ...searches.map(() => 'Nothing matches.'),
    ]);
    expect(existsSync(join(outside, 'new'))).toBe(false);
  });

  test("the state folder and other tasks' worktrees are closed, and writes in its own need no lock", async () => {
    const repo = await prepared();
    const [own, other] = [await repo.open('task'), await repo.open('other')];
    const tools = [
      { name: 'write', input: { path: 'a', content: 'x' } },
      { name: 'glob', input: { pattern: 'a*' } },
      { name: 'read', input: { path: join(other.path, 'a.txt') } },
      { name: 'read', input: { path: repo.host.home.file('home.json') } },
    ];
    const settings = settingsSchema.parse({ workspace: 'worktree' });
    const it = await agentFor(plays({ tools }), {
      agent: { allowedPaths: ['/'] },
      attempt: { missionId: 'm', scope: own.scope, cwd: own.cwd, settings },
    });
    it.host.home = repo.host.home;
    await it.run();
    const closed = expect.stringContaining('closed to agents');
    expect(texts(it)).toEqual(['Created a.', 'a\na.txt', closed, closed]);
    expect(it.state.requests).toEqual([]);
  });

  test('allowedTools decides what is offered and what is run', async () => {
    const it = await agentFor(
      plays(call('bash', { command: 'touch a' }), call('spawn', { title: 'T', run: 'touch a' })),
      {
        agent: { allowedTools: ['Read', 'g*', 'browser_*', 'spawn'] },
      },
    );
    await it.run();
    expect(it.model.requests[0].tools).toEqual(['read', 'glob', 'grep', 'spawn', 'reply']);
    expect([it.results().map(({ isError }) => isError), it.state.requests]).toEqual([[true, true], []]);
  });

  test('secrets reach neither the model nor the log', async () => {
    const tools = [
      { name: 'read', input: { path: 'env' } },
      { name: 'grep', input: { pattern: 'TOKEN' } },
      { name: 'bash', input: { command: 'cat env; echo "key=$ANTHROPIC_API_KEY."' } },
    ];
    const it = await agentFor(plays({ tools }), {
      files: { env: 'TOKEN=swordfish-123\n' },
      env: { HOOK: 'swordfish-123' },
      attempt: { secrets: ['HOOK'] },
    });
    await it.run();
    expect(texts(it)).toEqual(['1\tTOKEN=[redacted]', 'env:1:TOKEN=[redacted]', 'TOKEN=[redacted]\nkey=.']);
    expect(it.log()).not.toContain('swordfish');
  });
});

test("a request goes to the mission, and the mission's reply is the result", async () => {
  const it = await agentFor(plays(call('ask', { task: 'b', question: 'Which?' }), call('wait')), {
    mission: ({ type }) => ({ ok: type === 'ask', text: type.repeat(10_000) }),
  });
  await it.run();
  expect(it.state.requests).toEqual([
    { type: 'ask', taskId: 'b', question: 'Which?' },
    { type: 'wait', taskIds: [] },
  ]);
  expect(it.results()).toMatchObject([
    { isError: false, text: 'ask'.repeat(10_000) },
    { isError: true, text: expect.stringContaining('10000 more characters') },
  ]);
});

describe('bash', () => {
  test('the agent gets the output and the exit code, also of a missing program', async () => {
    const commands = ['false; [[ -z $UNSET ]] && echo yes', 'echo no >&2; exit 3', 'no-such-program', 'seq 100000'];
    const it = await agentFor(plays(...commands.map((command) => call('bash', { command }))));
    await it.run();
    expect(texts(it)).toEqual([
      'yes',
      'no\n[Exit code 3]',
      expect.stringContaining('[Exit code 127]'),
      expect.stringMatching(/^….*\n100000$/s),
    ]);
  });

  test('a command that outlasts the attempt fails it', async () => {
    const it = await agentFor(plays(call('bash', { command: 'sleep 60' })));
    const { head } = (await it.turn()).value;
    it.attempt.timeLeft = 300;
    expect((await it.tool(head)).next.failure.kind).toBe('timeout');
  });

  test.each([
    [false, { kind: 'done' }],
    [true, { kind: 'failed', failure: { kind: 'lost' } }],
  ])('after an interrupted command, an attempt with sideEffects %s ends %j', async (sideEffects, next) => {
    const it = await agentFor(plays(call('bash', { command: 'echo x >> ledger; sleep 60' })), {
      attempt: { sideEffects },
    });
    const ended = it.run();
    await until(() => it.content('ledger'));
    await interruptRuns(it.host.home);
    expect((await ended).next).toMatchObject(next);
    expect(texts(it)).toEqual(sideEffects ? [] : [expect.stringContaining('was interrupted')]);
    expect(it.content('ledger')).toBe('x\n');
  });
});
