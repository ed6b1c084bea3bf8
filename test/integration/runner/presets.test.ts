import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import type { Program } from '../../../src/core/work';
import { agentSchema } from '../../../src/core/plan/schema/agent';
import { tempFolder } from '../../support/folders';
import { until } from '../../support/until';
import { HOLD, isGone, rig } from './rig';

const say = (...lines: object[]) => `cat <<'END'\n${lines.map((line) => JSON.stringify(line)).join('\n')}\nEND\n`;
const brief = { title: 'Title', description: 'Do $(it).', dependencies: [], notes: [] };

/** A rig whose `claude` and `codex` record how they were called and then run `script`. */
function presetRig(preset: string, script: string, agentFields: object = {}) {
  const program = `#!/bin/sh
printf '%s\\n' "$@" > args; cat > prompt; echo "$ANTHROPIC_API_KEY,$CODEX_API_KEY" > keys
${script}`;
  const bin = tempFolder({ claude: program, codex: program });
  for (const name of ['claude', 'codex']) chmodSync(join(bin, name), 0o755);
  const base = rig({ PATH: `${bin}:/usr/bin:/bin`, ANTHROPIC_API_KEY: 'anthropic-key', CODEX_API_KEY: 'codex-key' });
  const agent = agentSchema.parse({ name: 'coder', preset, model: 'm', ...agentFields });
  const settings = { ...base.settings, maxLogBytes: 4096, prices: { m: { input: 1e6, output: 2e6, cacheRead: 0 } } };
  const input = (more: Partial<Extract<Program, { kind: 'agent' }>> = {}) => ({
    ...base.shell('', { settings }),
    brief,
    program: { kind: 'agent' as const, agent, allowance: {}, ...more },
  });
  return { ...base, input, args: () => base.read('args').split('\n') };
}

describe('claude-code', () => {
  const init = { type: 'system', subtype: 'init', session_id: 's1' };
  const message = { id: 'm1', model: 'm', usage: { input_tokens: 10, cache_read_input_tokens: 5, output_tokens: 1 } };
  const content = [{ type: 'tool_use', name: 'Edit', input: { file_path: 'a.ts' } }];
  const turn = [
    { type: 'stream_event', event: { type: 'message_start', message } },
    { type: 'assistant', message: { ...message, content } },
    { type: 'stream_event', event: { type: 'message_delta', usage: { output_tokens: 20 } } },
  ];
  const result = { type: 'result', subtype: 'success', result: 'Done.', session_id: 's1', total_cost_usd: 0.5 };

  test('gets its settings as flags, its prompt on stdin, and its own key alone', async () => {
    const agent = { role: '-Coder', maxTurns: 7, allowedTools: ['read', 'Bash(git *)'] };
    const { runCommand, input, args, read } = presetRig('claude-code', say(result), agent);
    await runCommand(input({ allowance: { maxCostUsd: 2 } }));
    expect(args()).toEqual(
      expect.arrayContaining([
        '--model=m',
        '--append-system-prompt=Your role: -Coder',
        '--max-turns=7',
        '--max-budget-usd=2',
        '--tools=Read,Bash',
        '--permission-mode=dontAsk',
        '--allowedTools=Bash(git *),mcp__unknot',
        expect.stringMatching(/^--mcp-config=.*bin\/unknot/),
      ]),
    );
    expect([read('prompt'), read('keys')]).toEqual(['# Title\n\nDo $(it).\n', 'anthropic-key,\n']);
  });

  test('is understood although the worker was away and the log was capped', async () => {
    const noise = 'yes "not json" | head -n 5000\n';
    const script = `${HOLD}\n${noise}${say(init, ...turn, { type: 'assistant', message: null }, result)}${noise}`;
    const { worker, runner, release, runCommand, input, activity } = presetRig('claude-code', script);
    const call = input();
    const first = worker(call);
    const { pid } = await runner();
    first.kill('SIGKILL');
    release();
    await until(() => isGone(pid));
    expect(await runCommand(call)).toEqual({
      output: { tail: 'Done.' },
      sessionId: 's1',
      usage: { inputTokens: 15, outputTokens: 20, costUsd: 0.5 },
      toolCalls: 1,
      exitCode: 0,
      durationMs: expect.any(Number),
    });
    await runCommand(call);
    expect([...activity.values()]).toEqual([{ tool: 'Edit', file: 'a.ts', summary: 'a.ts' }]);
  });

  test("resumes its session with the follow-up alone, and counts only this run's cost", async () => {
    const recent = { m: { inputTokens: 3, outputTokens: 4, costUSD: 0.1 } };
    const script = say({ ...result, model_usage_since_last_result: recent });
    const { runCommand, input, args, read } = presetRig('claude-code', script);
    const { usage } = await runCommand(input({ followUp: { text: 'Fix it.', sessionId: 's1' } }));
    expect(usage).toEqual({ inputTokens: 3, outputTokens: 4, costUsd: 0.1 });
    expect(args()).toContain('--resume=s1');
    expect(read('prompt')).toBe('Fix it.\n');
  });

  test('starts from the brief when its session is gone', async () => {
    const script = `grep -q resume args && echo 'No conversation found with session ID: s0' >&2 && exit 1\n${say(result)}`;
    const { runCommand, input, read } = presetRig('claude-code', script);
    expect((await runCommand(input({ followUp: { text: 'Fix it.', sessionId: 's0' } }))).sessionId).toBe('s1');
    expect(read('prompt')).toBe('# Title\n\nDo $(it).\n\nFix it.\n');
  });

  test.each([{ maxTokens: 30 }, { maxCostUsd: 40 }])('is stopped once it passes %j', async (allowance) => {
    const { runCommand, input } = presetRig('claude-code', `${say(init, ...turn)}sleep 600`);
    expect(await runCommand(input({ allowance }))).toMatchObject({
      failure: { kind: 'budget' },
      usage: { inputTokens: 15, outputTokens: 20, costUsd: 50 },
    });
  });

  test('keeps its usage and session when its runner is lost', async () => {
    const { runCommand, input, activity, runner } = presetRig('claude-code', `${say(init, ...turn)}sleep 600`);
    const running = runCommand(input());
    await until(() => activity.size);
    process.kill((await runner()).pid, 'SIGKILL');
    expect(await running).toMatchObject({ failure: { kind: 'lost' }, sessionId: 's1', usage: { inputTokens: 15 } });
  });

  test('tells each denial once, whether the tool was refused or left out', async () => {
    const use = (id: string, name: string, input: object) => ({ type: 'tool_use', id, name, input });
    const calls = [use('a', 'Write', { file_path: '/etc/x' }), use('b', 'Bash', { command: 'make' })];
    const content = '<tool_use_error>Error: No such tool available: Bash. Bash is disabled for this session';
    const refused = (id: string, name: string) => ({ tool_use_id: id, tool_name: name, tool_input: {} });
    const script = say(
      { type: 'assistant', message: { content: calls } },
      { type: 'system', subtype: 'permission_denied', tool_use_id: 'a', decision_reason_type: 'workingDir' },
      { type: 'user', message: { content: [{ type: 'tool_result', tool_use_id: 'b', content }] } },
      { ...result, permission_denials: [refused('a', 'Write'), refused('c', 'WebFetch')] },
    );
    const { runCommand, input } = presetRig('claude-code', script);
    expect((await runCommand(input())).denials).toEqual([
      { tool: 'Write', summary: '/etc/x', path: '/etc/x' },
      { tool: 'Bash', summary: 'make' },
      { tool: 'WebFetch', summary: '{}' },
    ]);
  });

  const rejected = { type: 'rate_limit_event', rate_limit_info: { status: 'rejected', resetsAt: 2e9 } };
  const error = (status: number, text: string, more = {}) => {
    return { ...result, is_error: true, api_error_status: status, result: text, ...more };
  };
  test.each([
    [{ resetsAt: 2e12 }, [rejected, error(429, "You've hit your 5-hour limit")]],
    [{}, [error(429, 'Request rejected (429)')]],
    [{ isCap: true }, [error(429, 'Request rejected (429)', { api_error_code: 'enforced_spend_limit_reached' })]],
    [{ isCap: true }, [error(400, 'Credit balance is too low')]],
    [undefined, [rejected, { ...result, result: 'I wrote a rate limit, and hit your usage limit.' }]],
  ])('reports the limit %j', async (expected, lines) => {
    const { runCommand, input } = presetRig('claude-code', say(...lines));
    expect((await runCommand(input())).limit).toEqual(expected && { message: expect.any(String), ...expected });
  });

  test.each([
    ['turns', { ...result, subtype: 'error_max_turns', is_error: true }],
    ['setup', { ...result, is_error: true, api_error_status: 401 }],
    ['exit', { ...result, is_error: true, api_error_status: 529 }],
    ['exit', init],
  ])('fails as %s when its stream says so or breaks off, whatever its exit code', async (kind, line) => {
    const { runCommand, input } = presetRig('claude-code', say(line));
    expect((await runCommand(input())).failure?.kind).toBe(kind);
  });
});

describe('codex', () => {
  const command = { id: 'i0', type: 'command_execution', command: 'ls' };
  const turn = (times: number) =>
    say(
      { type: 'thread.started', thread_id: 't1' },
      { type: 'item.started', item: command },
      { type: 'item.completed', item: command },
      { type: 'item.completed', item: { id: 'i1', type: 'agent_message', text: 'Done.' } },
      {
        type: 'turn.completed',
        usage: { input_tokens: 10 * times, cached_input_tokens: 4 * times, output_tokens: 2 * times },
      },
    );

  test("is priced by its tokens, and a resumed run pays only its part of the thread's", async () => {
    const script = `if grep -qx resume args; then\n${turn(3)}else\n${turn(1)}fi`;
    const { runCommand, input, read, args } = presetRig('codex', script);
    expect(await runCommand(input())).toMatchObject({
      output: { tail: 'Done.' },
      sessionId: 't1',
      toolCalls: 1,
      usage: { inputTokens: 10, outputTokens: 2, costUsd: 10 },
    });
    expect(read('keys')).toBe(',codex-key\n');
    const { usage } = await runCommand(input({ followUp: { text: 'Fix it.', sessionId: 't1' } }));
    expect(usage).toEqual({ inputTokens: 20, outputTokens: 4, costUsd: 20 });
    expect(args().slice(-5)).toEqual(['resume', '--', 't1', '-', '']);
  });

  test('reports a failed turn', async () => {
    const { runCommand, input } = presetRig('codex', say({ type: 'turn.failed', error: { message: 'overloaded' } }));
    expect((await runCommand(input())).failure).toEqual({
      kind: 'exit',
      message: 'Codex: overloaded',
      diagnosis: { passing: 'a busy server', line: 'Codex: overloaded' },
    });
  });

  test('reads the time at which its limit lifts in its own time zone, and rounds it up', async () => {
    const message = 'You’ve hit your usage limit. Try again at Dec 28th, 2026 4:38 AM.';
    const { runCommand, input, host } = presetRig('codex', say({ type: 'turn.failed', error: { message } }));
    host.env.TZ = 'Asia/Tokyo';
    expect((await runCommand(input())).limit?.resetsAt).toBe(Date.parse('2026-12-28T04:39+09:00'));
  });

  test("keeps its servers' secrets out of its arguments and its errors", async () => {
    const mcpServers = { web: { url: 'http://127.0.0.1:9/', headers: { Authorization: 'Bearer ${WEB_KEY}' } } };
    const { runCommand, input, host, read } = presetRig('codex', 'env > env; echo "$WEB_KEY" >&2; exit 1', {
      mcpServers,
    });
    expect((await runCommand(input())).failure?.message).toMatch(/^mcpServers.web asks for WEB_KEY, which is not set/);
    host.env.WEB_KEY = 'hush-hush';
    expect((await runCommand(input())).failure?.message).toContain('[redacted]');
    const [, variable] = /env_http_headers.Authorization="(\w+)"/.exec(read('args'))!;
    expect(read('env')).toContain(`${variable}=Bearer hush`);
    expect(read('args')).not.toContain('hush');
  });

  test('says how to install it when it is missing', async () => {
    const { runCommand, input, host } = presetRig('codex', '');
    host.env.PATH = tempFolder();
    const { failure } = await runCommand(input());
    expect(failure).toEqual({ kind: 'setup', message: expect.stringContaining('npm install -g @openai/codex') });
  });
});
