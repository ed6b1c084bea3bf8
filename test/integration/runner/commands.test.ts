import { mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { OUTPUT_LIMIT } from '../../../src/core/work';
import { agentSchema } from '../../../src/core/plan/schema/agent';
import { HOLD, isGone, rig, STUBBORN } from './rig';
import { until } from '../../support/until';

const brief = { title: 'Title', description: 'Do $(it).', dependencies: [], notes: [] };

describe('a command', () => {
  test('answers with stdout, and explains a failure with stderr', async () => {
    const { run, log } = rig();
    expect(await run('echo out > /dev/stdout; echo err > /dev/stderr; exit 3')).toMatchObject({
      output: { tail: 'out\n' },
      exitCode: 3,
      failure: { kind: 'exit', message: 'Exited with code 3: err' },
    });
    expect(log().split('\n').sort()).toEqual(['', 'err', 'out']);
  });

  test('interleaves its streams in order when asked to', async () => {
    const { runCommand, shell } = rig();
    const { output } = await runCommand({ ...shell('echo 1; echo 2 >&2; echo 3'), output: 'combined' });
    expect(output.tail).toBe('1\n2\n3\n');
  });

  test('is told of its task, has an empty stdin, and sees nothing of the command before it', async () => {
    const { run, folder } = rig();
    await run('true', { env: { EARLIER: 'x' } });
    const { output } = await run(
      'cat; printf "%s|" "$UNKNOT_TASK_ID" "$UNKNOT_ATTEMPT" "$UNKNOT_ABSORBED" "$PWD" "$EXACT" "$EARLIER"',
      { taskId: '../$(x)', number: 4, absorbed: ['a'], variables: { EXACT: '${HOME}' } },
    );
    expect(output.tail).toBe(`../$(x)|4|["a"]|${folder}|\${HOME}||`);
  });

  test.each([
    ['sh', 'false\necho on', 0, 'on\n'],
    ['bash', 'false\necho on', 1, ''],
    ['bash', 'false | cat', 1, ''],
    ['sh', '#!/usr/bin/env bash\n[[ -d . ]] && echo bash', 0, 'bash\n'],
    ['sh', '#!/bin/sh -e\nfalse\necho on', 1, ''],
    ['bash', '#!/usr/bin/env node\nconsole.log(require("./here.json"))', 0, '7\n'],
    ['bash', '#!/usr/bin/env -S awk -f\nBEGIN { print "awk" }', 0, 'awk\n'],
  ] as const)('in %s, %j exits with %d', async (shell, command, exitCode, tail) => {
    expect(await rig({}, { 'here.json': '7' }).run(command, { shell })).toMatchObject({ exitCode, output: { tail } });
  });

  test('names an interpreter that is missing', async () => {
    const { run } = rig();
    for (const line of ['#!/usr/bin/env no-such-language', '#!/opt/no-such-language']) {
      const message = expect.stringContaining('no-such-language" was not found');
      expect((await run(`${line}\nwork`)).failure).toEqual({ kind: 'setup', message });
    }
  });

  test('as a script stops at the first line that fails', async () => {
    const { runCommand, shell } = rig();
    const result = await runCommand({ ...shell(''), program: { kind: 'script', command: 'false | cat\necho on' } });
    expect(result).toMatchObject({ exitCode: 1, output: { tail: '' } });
  });

  test('as an agent gets its role, the brief and the follow-up on stdin and in the prompt file', async () => {
    const { runCommand, shell } = rig();
    const agent = agentSchema.parse({ name: 'a', role: 'Poet', command: 'cat /dev/stdin "$UNKNOT_PROMPT_FILE"' });
    const program = { kind: 'agent' as const, agent, allowance: {}, followUp: { text: 'Again.' } };
    const { output } = await runCommand({ ...shell(''), brief, program });
    expect(output.tail).toBe('Your role: Poet\n\n# Title\n\nDo $(it).\n\nAgain.\n'.repeat(2));
  });

  test('leaves no background process, in its group or out of it', async () => {
    const { run, read } = rig();
    const escape = process.platform === 'linux' ? 'setsid' : '';
    const { failure } = await run(`${STUBBORN}; ${escape} sleep 600 & echo $! > escaped`);
    expect(failure).toBeUndefined();
    expect([read('stubborn'), read('escaped')].map(isGone)).toEqual([true, true]);
  });

  test('ends although an untraceable process holds its pipes, which then reaches no later command', async () => {
    const script = `const child = require('child_process').spawn('/bin/sh', ['-c', 'echo $$ > escaped; ${HOLD}; echo late'],
      { detached: true, env: {}, stdio: 'inherit' }); child.unref()`;
    const { run, written, release } = rig({}, { 'escape.js': script });
    expect((await run(`"${process.execPath}" escape.js; echo done`)).output.tail).toBe('done\n');
    const escaped = await written('escaped');
    const later = run(`until [ -e over ]; do sleep 0.02; done`);
    release();
    await until(() => isGone(escaped));
    await run('touch over');
    expect((await later).output.tail).toBe('');
  });
});

describe('bad input', () => {
  test.each([
    ['no-such-program --x', {}, /"no-such-program" was not found/],
    ['true && ./missing.sh', {}, /"\.\/missing.sh" was not found/],
    ['./plain.txt', {}, /"\.\/plain.txt" cannot be run/],
    ['true', { cwd: '/no/such/folder' }, /folder \/no\/such\/folder does not exist/],
    ['true', { env: { A: '${NOT_SET}' } }, /NOT_SET, which is not set/],
    ['echo \0', {}, /NUL/],
    ['true', { variables: { BIG: 'x'.repeat(200_000) } }, /BIG is longer than/],
  ])('%j is a setup failure that names the cause', async (command, changes, message) => {
    const { failure } = await rig({}, { 'plain.txt': '' }).run(command, changes);
    expect(failure).toEqual({ kind: 'setup', message: expect.stringMatching(message) });
  });

  test.each(['exit 127', 'sh inner.sh'])('"%s" is an ordinary failure, though it exits with 127', async (command) => {
    const result = await rig({}, { 'inner.sh': 'sh -c no-such-program' }).run(command);
    expect(result).toMatchObject({ exitCode: 127, failure: { kind: 'exit' } });
  });

  test('a flood of binary output keeps its head and tail in a capped log, also over several steps', async () => {
    const { runCommand, shell, settings, log, logPath, host } = rig();
    const input = shell('echo first; head -c 50000000 /dev/urandom; echo last', {
      settings: { ...settings, maxLogBytes: 20_000 },
    });
    const { output, failure } = await runCommand(input);
    expect(failure).toBeUndefined();
    expect(output.tail).toMatch(/last\n$/);
    expect((await host.blobs.getOutput(output)).length).toBeLessThanOrEqual(OUTPUT_LIMIT);
    const afterOne = log();
    expect(afterOne).toMatch(/^first\n.*\[unknot: \d+ bytes left out.*last\n$/s);
    await runCommand({ ...input, step: 'again' });
    expect(log().startsWith(afterOne) && log().length > afterOne.length).toBe(true);
    expect(statSync(logPath).size).toBeLessThanOrEqual(20_000);
  });

  test('a log that cannot be written is never a success', async () => {
    const { run, logPath } = rig();
    mkdirSync(dirname(logPath), { recursive: true });
    symlinkSync(process.platform === 'linux' ? '/dev/full' : '/', logPath);
    const { failure } = await run('echo hello');
    expect(failure).toEqual({ kind: 'setup', message: expect.stringContaining(`Cannot write the log ${logPath}`) });
  });

  test('a damaged RunStore runs nothing, and is not retried', async () => {
    const { run, stopRuns, host, read } = rig();
    writeFileSync(host.home.file('runs.db'), 'not a database'.repeat(500));
    const { failure } = await run('echo ran > ledger');
    expect(failure).toEqual({ kind: 'setup', message: expect.stringMatching(/RunStore .*runs\.db.*damaged/) });
    expect(read('ledger')).toBe('');
    await expect(stopRuns({ scope: 'any' })).rejects.toMatchObject({ nonRetryable: true });
  });
});

describe('secrets', () => {
  const env = { ANTHROPIC_API_KEY: 'sk-own-secret-value', DEPLOY: 'deploy-secret-value' };

  test('are kept from a command that does not ask for them', async () => {
    const { output } = await rig(env).run('echo "[$ANTHROPIC_API_KEY$DEPLOY]"', { secrets: ['DEPLOY'] });
    expect(output.tail).toBe('[]\n');
  });

  test("of other providers reach every command, and show in no log, whatever the worker's name for them", async () => {
    const { run, log } = rig({ OPENAI_API_KEY: 'sk-other-provider', VAULT: 'from-the-vault' });
    await run('echo ${#OPENAI_API_KEY} $OPENAI_API_KEY $GH_TOKEN', { env: { GH_TOKEN: '${VAULT}' } });
    expect(log()).toBe('17 [redacted] [redacted]\n');
  });

  test('reach a command that asks, but neither its result nor the state folder', async () => {
    const { runCommand, shell, host, request, answerRequest } = rig(env);
    const command = 'echo ${#KEY} $KEY; echo $KEY >&2; unknot spawn t --run "use $KEY"; exit 1';
    const input = shell(command, { env: { KEY: '${ANTHROPIC_API_KEY}' } });
    const running = runCommand({ ...input, brief: { ...brief, notes: [env.ANTHROPIC_API_KEY] } });
    const { id, request: spawned } = await request();
    expect(spawned).toMatchObject({ run: 'use [redacted]' });
    await answerRequest({ id, reply: { ok: true, text: '' } });
    expect(await running).toMatchObject({
      output: { tail: '19 [redacted]\n' },
      failure: { message: 'Exited with code 1: [redacted]' },
    });
    const files = readdirSync(host.home.path, { recursive: true, withFileTypes: true }).filter((file) => file.isFile());
    const holders = files.filter((file) => readFileSync(join(file.parentPath, file.name)).includes('sk-own'));
    expect(files.length).toBeGreaterThan(4);
    expect(holders).toEqual([]);
  });
});

describe('health', () => {
  test('a timeout kills a grandchild that ignores SIGTERM', async () => {
    const { run, read } = rig();
    const { failure } = await run(`${STUBBORN}; sleep 600`, { timeLeft: 700 });
    expect(failure?.kind).toBe('timeout');
    expect(isGone(read('stubborn'))).toBe(true);
  });

  test('a command that exits with 0 on SIGTERM has still timed out', async () => {
    const { failure } = await rig().run('trap "exit 0" TERM; sleep 600 & wait', { timeLeft: 200 });
    expect(failure?.kind).toBe('timeout');
  });

  test('silence brings a warning, and a kill at twice the threshold', async () => {
    const { run, notices } = rig();
    const { failure, idleMs } = await run('sleep 600', { staleThreshold: 150 });
    expect(failure?.kind).toBe('stale');
    expect(idleMs).toBeGreaterThanOrEqual(300);
    expect(notices).toEqual([expect.objectContaining({ type: 'stale', attempt: 1 })]);
  });

  test('a slow command that keeps printing is not stale', async () => {
    const { failure } = await rig().run('while :; do echo .; sleep 0.02; done', {
      staleThreshold: 500,
      timeLeft: 1300,
    });
    expect(failure?.kind).toBe('timeout');
  });
});
