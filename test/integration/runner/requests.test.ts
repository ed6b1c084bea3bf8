import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { RunStore } from '../../../src/runner/run-store';
import { packageFile } from '../../../src/system/package-files';
import { tempFolder } from '../../support/folders';
import { until } from '../../support/until';
import { HOLD, rig } from './rig';

const CLI = packageFile('dist/src/cli/main.js');
const ok = (text = '') => ({ ok: true, text });

test.each([
  ['lock acquire db', { type: 'acquire', name: 'db', mode: 'exclusive', count: 1 }, ''],
  ['lock acquire --shared --count 2 -- -rf', { type: 'acquire', name: '-rf', mode: 'shared', count: 2 }, ''],
  ['lock release db', { type: 'release', name: 'db' }, ''],
  ['spawn T --description D --agent A', { type: 'spawn', title: 'T', description: 'D', assignTo: 'A' }, 'text\n'],
  ['wait a b', { type: 'wait', taskIds: ['a', 'b'] }, 'text\n'],
  ['ask other Why', { type: 'ask', taskId: 'other', question: 'Why' }, 'text\n'],
  ['inbox --wait', { type: 'inbox', wait: true }, 'text\n'],
  ['reply q1 So', { type: 'reply', questionId: 'q1', answer: 'So' }, ''],
])('unknot %s reaches the workflow and returns with its reply', async (args, expected, printed) => {
  const { run, request, answerRequest } = rig();
  const running = run(`unknot ${args}`);
  const notice = await request();
  expect(notice.request).toEqual(expected);
  await answerRequest({ id: notice.id, reply: ok('text') });
  expect(await running).toMatchObject({ exitCode: 0, output: { tail: printed } });
});

test('spawn --wait waits for the id that it was given, and exits with 1 if the subtask failed', async () => {
  const { run, request, answerRequest } = rig();
  const running = run('unknot spawn T --run false --wait');
  await answerRequest({ id: (await request()).id, reply: ok('task/T') });
  const wait = await request(1);
  expect(wait.request).toEqual({ type: 'wait', taskIds: ['task/T'] });
  await answerRequest({ id: wait.id, reply: { ok: false, text: 'T failed' } });
  expect(await running).toMatchObject({ exitCode: 1, failure: { message: expect.stringContaining('T failed') } });
});

test('a request that the mission calls invalid exits with 2', async () => {
  const { run, request, answerRequest } = rig();
  const running = run('unknot lock release db');
  await answerRequest({ id: (await request()).id, reply: { ok: false, invalid: true, text: 'Not held' } });
  expect((await running).exitCode).toBe(2);
});

test.each([
  ['lock acquire db --count 1.5', /whole number/],
  ['lock acquire ""', /name is empty/],
  ['spawn T', /either --run/],
  ['ask t "$(printf %40000s x)"', /limit is 32000/],
])('unknot %s is refused without asking the mission', async (args, message) => {
  const { run, notices } = rig();
  expect(await run(`unknot ${args}`)).toMatchObject({
    exitCode: 2,
    failure: { message: expect.stringMatching(message) },
  });
  expect(notices).toEqual([]);
});

test('outside a task, unknot lock says so and exits with 2', () => {
  const options = { cwd: tempFolder(), env: {}, encoding: 'utf8' as const };
  const { status, stderr } = spawnSync(process.execPath, [CLI, 'lock', 'acquire', 'db'], options);
  expect([status, stderr]).toEqual([2, expect.stringContaining('only inside a task')]);
});

test('a request made with no worker is forwarded by the next, and again if Temporal does not take it', async () => {
  const { worker, shell, runner, runCommand, request, answerRequest, release, host } = rig();
  const input = shell(`${HOLD}; unknot lock acquire db`);
  const first = worker(input);
  const { key } = await runner();
  first.kill('SIGKILL');
  await once(first, 'exit');
  release();
  await until(() => RunStore.of(host.home.path).waitsOf(key).length);
  host.notify = jest.fn(host.notify).mockRejectedValueOnce(new Error('unreachable'));
  const running = runCommand(input);
  await answerRequest({ id: (await request()).id, reply: ok() });
  expect((await running).exitCode).toBe(0);
});

test('the deadline and the stale clock stand still while the task waits for a lock', async () => {
  const { run, request, answerRequest } = rig();
  const limits = { timeLeft: 2500, staleThreshold: 1250 };
  const waiting = run('unknot lock acquire db', limits);
  const { id } = await request();
  expect((await run('sleep 600', { timeLeft: limits.timeLeft })).failure?.kind).toBe('timeout');
  await answerRequest({ id, reply: ok() });
  const { failure, durationMs } = await waiting;
  expect(failure).toBeUndefined();
  expect(durationMs).toBeLessThan(limits.timeLeft);
});

test('the clocks run again when a task kills the command that waited', async () => {
  const { run, request, release } = rig();
  const running = run(`unknot lock acquire db & ${HOLD}; kill -9 $!; sleep 600`, { timeLeft: 1500 });
  await request();
  release();
  expect((await running).failure?.kind).toBe('timeout');
});

test('a wait whose asker was killed while no worker ran is reported as abandoned, and an answered one is not', async () => {
  const { worker, shell, runner, runCommand, answerRequest, release, written, notices, host } = rig();
  const input = shell(`unknot lock acquire a; unknot wait & ${HOLD}; kill -9 $!; wait; echo yes > killed; sleep 600`);
  const first = worker(input);
  const { key } = await runner();
  const wait = (index: number) => until(() => RunStore.of(host.home.path).waitsOf(key)[index]);
  await answerRequest({ id: (await wait(0)).id, reply: ok() });
  const { id } = await wait(1);
  first.kill('SIGKILL');
  await once(first, 'exit');
  release();
  await written('killed');

  void runCommand(input);
  await until(() => notices.length);
  expect(notices).toMatchObject([{ type: 'abandoned', requestId: id }]);
});

test('unknot mcp offers the requests as tools, and withdraws one that its client cancels', async () => {
  const { run, runner, host, notices, request, answerRequest, release } = rig();
  const running = run(HOLD);
  const env = { UNKNOT_HOME: host.home.path, UNKNOT_RUN: (await runner()).key };
  const client = new Client({ name: 'test', version: '1' });
  await client.connect(new StdioClientTransport({ command: process.execPath, args: [CLI, 'mcp'], env }));
  try {
    const { tools } = await client.listTools();
    expect(tools.map(({ name }) => name)).toEqual(['lock', 'unlock', 'spawn', 'wait', 'ask', 'inbox', 'reply']);
    expect(await client.callTool({ name: 'spawn', arguments: { title: 'T' } })).toMatchObject({ isError: true });

    const locking = client.callTool({ name: 'lock', arguments: { name: 'db', shared: true } });
    const notice = await request();
    expect(notice.request).toEqual({ type: 'acquire', name: 'db', mode: 'shared', count: 1 });
    await answerRequest({ id: notice.id, reply: ok('Held') });
    expect(await locking).toEqual({ content: [{ type: 'text', text: 'Held' }], isError: false });

    const patience = new AbortController();
    const question = { name: 'ask', arguments: { task: 'other', question: 'Why?' } };
    const asking = client.callTool(question, undefined, { signal: patience.signal });
    const { id } = await request(1);
    patience.abort('no longer needed');
    await expect(asking).rejects.toThrow('no longer needed');
    await until(() => notices.some((notice) => notice.type === 'abandoned' && notice.requestId === id));
  } finally {
    await client.close();
    release();
    await running;
  }
});
