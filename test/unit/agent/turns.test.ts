import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { readTranscript } from '../../../activities/agent';
import { fits } from '../../../src/core/usage';
import { settingsSchema } from '../../../src/core/plan/schema/settings';
import type { ModelReply } from '../../support/model-stand-in';
import { until } from '../../support/until';
import { agentFor, call, newActivity, plays } from './loop';

test('an agent thinks, calls tools and answers, and leaves a transcript, a log and its activity', async () => {
  const both = {
    thinking: 'Look first.',
    text: 'Looking.',
    tools: [{ name: 'ls' }, { name: 'read', input: { path: 'a' } }],
  };
  const it = await agentFor(plays(both, { thinking: 'Fine.', text: 'All tidy.' }), {
    files: { a: 'alpha\n' },
    agent: { model: 'claude-opus-5-5', role: 'Janitor', systemPrompt: 'Be neat.' },
  });
  const { head, next } = await it.run();

  expect(next).toEqual({ kind: 'done', output: { tail: 'All tidy.' } });
  const { system, body } = it.model.requests[1];
  expect(system).toMatch(/Janitor.*Be neat/s);
  expect(body.cache_control).toEqual({ type: 'ephemeral' });
  expect(body.messages[1].content[0]).toMatchObject({ type: 'thinking', thinking: 'Look first.' });
  const items = await readTranscript(it.host.blobs, head);
  expect(items.map(({ type }) => type).join(' ')).toBe('prompt answer call call result result answer');
  expect(it.log()).toBe('Looking.\n> ls\n< .unknot/ a\n> read a\n< 1 alpha\nAll tidy.\n');
  expect([...it.activity.values()]).toEqual([
    { tool: 'ls', summary: 'ls' },
    { tool: 'read', file: 'a', summary: 'read a' },
  ]);
});

test('a turn that is retried, during or after its first try, calls the model once', async () => {
  const it = await agentFor(plays());
  const [first, second] = await Promise.all([it.turn(), it.turn()]);
  expect([second, await it.turn()]).toEqual([first, first]);
  expect(it.model.requests).toHaveLength(1);
});

test('a turn that was cancelled is taken again', async () => {
  const it = await agentFor(plays({ stall: true }));
  const activity = newActivity();
  const first = it.turn(undefined, [], activity);
  await until(() => it.model.requests.length);
  activity.cancel();
  await expect(first).rejects.toThrow('CANCELLED');
  expect((await it.run()).next.kind).toBe('done');
});

test('a full disk fails the attempt, and the turn that was paid for is counted and not repeated', async () => {
  const it = await agentFor(plays());
  jest.spyOn(it.host.blobs, 'put').mockRejectedValue(Object.assign(new Error('no space left'), { code: 'ENOSPC' }));
  expect((await it.run()).next.failure).toEqual({ kind: 'setup', message: expect.stringContaining('no space left') });
  expect(it.state.usage.inputTokens).toBe(it.model.requests[0].inputTokens);
});

test('a message after the end carries the conversation on, with a new count of turns', async () => {
  const it = await agentFor(plays(call('ls'), '', call('ls'), 'Fixed.'), { agent: { maxTurns: 2 } });
  const { head } = await it.run();
  expect((await it.run(head, ['The tests fail.'])).next.output.tail).toBe('Fixed.');
  expect(it.model.requests[2].lastText).toBe('The tests fail.');
});

test('a message that arrives while calls are open closes them first', async () => {
  const it = await agentFor(plays(call('ls')));
  await it.run((await it.turn()).value.head, ['Stop that.']);
  expect(it.model.requests[1]).toMatchObject({ results: [{ isError: true }], lastText: 'Stop that.' });
});

test.each(['max_tokens', 'pause_turn'])('an answer that stops with %s is continued and joined', async (stopReason) => {
  const it = await agentFor(plays({ text: 'One, t', stopReason }, 'wo.'));
  expect((await it.run()).next.output.tail).toBe('One, two.');
});

test('a turn that went wholly on thinking is not sent back, and the model is told to think less', async () => {
  const it = await agentFor(plays({ thinking: 'Hmm', stopReason: 'max_tokens' }), {
    agent: { model: 'claude-opus-5-6' },
  });
  expect((await it.run()).next.kind).toBe('done');
  expect(it.model.requests[1]).toMatchObject({ turn: 1, lastText: expect.stringContaining('Think less') });
  expect(it.model.requests[0].body.max_tokens).toBe(128_000);
});

test('a turn that a small allowance cut off in its thinking is not asked for again with as little', async () => {
  const it = await agentFor(() => ({ thinking: 'Hmm', usage: { output: 1e6 } }), { budget: { maxTokens: 20_000 } });
  const { ok, least } = await it.run();
  expect([ok, it.model.requests.length]).toEqual([false, 1]);
  expect(least.outputTokens).toBe(2 * it.model.requests[0].body.max_tokens);
});

test('a call that was cut off is never run, and the whole one before it is', async () => {
  const tools = ['a', 'b'].map((path) => ({ name: 'write', input: { path, content: 'some text' } }));
  const it = await agentFor(plays({ tools, stopReason: 'max_tokens' }));
  await it.run();
  expect([it.content('a'), it.content('b')]).toEqual(['some text', undefined]);
  expect(it.results()[1].text).toContain('cut off');
});

test.each<[string, ModelReply, object, number]>([
  ['refusal', { text: 'No.', stopReason: 'refusal' }, {}, 1],
  ['setup', { error: { status: 401 } }, {}, 1],
  ['setup', {}, { contextWindow: 100 }, 0],
  ['setup', {}, { env: { ANTHROPIC_API_KEY: '' } }, 0],
  ['setup', {}, { attempt: { cwd: '/no/such/folder' } }, 0],
  ['turns', { text: 'More', stopReason: 'max_tokens' }, { agent: { maxTurns: 3 } }, 3],
  ['turns', { thinking: 'Hmm', stopReason: 'max_tokens' }, {}, 2],
  ['loop', call('ls'), {}, 5],
])('the attempt fails with %s on %j %j', async (kind, reply, setting, calls) => {
  const it = await agentFor(() => reply, setting);
  expect((await it.run()).next.failure.kind).toBe(kind);
  expect(it.model.requests).toHaveLength(calls);
});

test('a silent model is warned of, and given up on after twice as long', async () => {
  const it = await agentFor(() => ({ text: 'Let me', stall: true }), { attempt: { staleThreshold: 200 } });
  expect((await it.run()).next).toMatchObject({ failure: { kind: 'stale' }, idleMs: 400 });
  expect(it.notices).toMatchObject([{ type: 'stale', idleMs: 200, attempt: 1 }]);
});

test('waiting out an outage uses up time, and is not staleness', async () => {
  const attempt = { staleThreshold: 600, timeLeft: 1500 };
  const it = await agentFor(() => ({ error: { status: 529, retryAfter: 60 } }), { attempt });
  const { next } = await it.run();
  expect(next.failure).toEqual({ kind: 'timeout', message: expect.stringContaining('529') });
  expect(it.notices).toEqual([]);
});

test('time that runs out at a rate limit is a wait, not a timeout', async () => {
  const it = await agentFor(() => ({ error: { status: 429, retryAfter: 60 } }), { attempt: { timeLeft: 1000 } });
  expect((await it.turn()).value.next).toEqual({ kind: 'limited', limit: { message: expect.stringContaining('429') } });
});

test('a call in a stream that broke is not run', async () => {
  const it = await agentFor(plays({ ...call('write', { path: 'a', content: 'x' }), streamError: 'api_error' }));
  expect((await it.run()).next.kind).toBe('done');
  expect(it.content('a')).toBeUndefined();
});

test.each([{ maxTokens: 30_000 }, { maxCostUsd: 0.25 }])('an agent that never stops ends within %j', async (budget) => {
  const it = await agentFor(({ index }) => ({ text: 'word '.repeat(2000), ...call('read', { path: `${index}` }) }), {
    budget,
  });
  expect((await it.run()).ok).toBe(false);
  expect(it.model.requests.length).toBeGreaterThan(2);
  expect(fits(it.state.usage, budget)).toBe(true);
});

test('a quote does not stand in the way of the same turn with a larger allowance', async () => {
  const budget = { maxTokens: 0 };
  const it = await agentFor(plays(), { budget });
  budget.maxTokens = (await it.turn()).least.inputTokens + 256;
  expect((await it.run()).next.kind).toBe('done');
});

test('an answer that fills the window leads to a summary, and an unseen message stays whole', async () => {
  const it = await agentFor(plays({ text: 'So far', stopReason: 'model_context_window_exceeded' }, 'THE GIST'));
  await it.run((await it.turn()).value.head, ['Mind the gap.']);
  expect(it.model.requests[2]).toMatchObject({
    turn: 1,
    prompt: expect.stringMatching(/Tidy up.*THE GIST.*Mind the gap/s),
  });
});

test('turns are counted across summaries, also in a window smaller than expected', async () => {
  const it = await agentFor(
    ({ tools, index }) => (tools.length ? call('read', { path: 'a', limit: index + 1 }) : 'Gist.'),
    {
      files: { a: 'x'.repeat(20_000) },
      agent: { maxTurns: 8 },
      contextWindow: 14_000,
    },
  );
  expect((await it.run()).next.failure.kind).toBe('turns');
  expect(it.model.requests.filter(({ tools }) => tools.length)).toHaveLength(8);
  expect(it.model.rejections[0]).toContain('prompt is too long');
});

test('200 turns with 20 KB results finish through summaries, in storage that grows linearly', async () => {
  let turns = 0;
  const it = await agentFor(
    ({ tools }) => {
      if (tools.length === 0) return `I have read ${turns} times.`;
      return ++turns < 200 ? { thinking: 'Again.', ...call('read', { path: 'big', limit: turns }) } : 'Done.';
    },
    {
      files: { big: 'x'.repeat(20_000) },
      agent: { maxTurns: 200, model: 'unlisted-sonnet-5-5' },
      attempt: { settings: settingsSchema.parse({ maxLogBytes: 8192 }) },
    },
  );
  const { head, next } = await it.run();

  expect([next.kind, it.model.rejections]).toEqual(['done', []]);
  const items = await readTranscript(it.host.blobs, head);
  expect(items.filter(({ type }) => type === 'result')).toHaveLength(199);
  expect(items.filter(({ type }) => type === 'summary').length).toBeGreaterThan(4);
  expect(it.state.usage.inputTokens).toBe(it.model.requests.reduce((sum, { inputTokens }) => sum + inputTokens, 0));
  const store = it.host.home.file('payloads');
  const sizes = readdirSync(store, { recursive: true }).map((name) => statSync(join(store, String(name))).size);
  expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(200 * 23_000);
  expect(Math.max(...it.state.steps.map((step) => JSON.stringify(step).length))).toBeLessThan(300);
  expect(it.log().length).toBeLessThanOrEqual(8192);
});
