import { z } from 'zod';
import { askModel } from '../../../src/models';
import { fits } from '../../../src/core/usage';
import type { ModelReply, ModelScript } from '../../support/model-stand-in';
import { startProxy } from '../../support/proxy';
import { until } from '../../support/until';
import { modelFor } from './models';

const schema = z.object({ action: z.enum(['absorb', 'fail']), score: z.number().min(1).max(5) });
const good = { json: { action: 'absorb', score: 3 } };
const inTurn =
  (...replies: ModelReply[]): ModelScript =>
  ({ index }) =>
    replies[index] ?? good;

async function setUp(script: ModelScript, env = {}) {
  const model = await modelFor(script);
  const host = { env: { ...model.env, ...env } };
  const question = { model: 'claude-sonnet-5-5', system: 'Decide.', prompt: 'Well?', schema, prices: {} };
  const ask = (changes = {}, signal = new AbortController().signal): Promise<any> =>
    askModel(host, { ...question, allowance: {}, patienceMs: 60_000, ...changes }, signal);
  return { model, host, ask };
}

test('an answer comes back parsed, with what it cost', async () => {
  const { model, ask } = await setUp(() => ({ ...good, usage: { input: 1000, output: 100, cacheRead: 2000 } }));
  expect(await ask()).toEqual({
    ok: true,
    value: { answer: good.json, raw: JSON.stringify(good.json) },
    usage: { inputTokens: 3000, outputTokens: 100, costUsd: 0.0032 },
  });
  expect(model.requests[0].outputKeys).toEqual(['action', 'score']);
});

test('a call goes through the proxy, whose refusal is not blamed on the key', async () => {
  const proxy = await startProxy();
  const { model, host, ask } = await setUp(() => good, { HTTP_PROXY: proxy.url });
  host.env.ANTHROPIC_BASE_URL = model.env.ANTHROPIC_BASE_URL.replace('127.0.0.1', 'model.test');
  expect((await ask()).value.answer).toEqual(good.json);
  proxy.refusal = 403;
  expect((await ask()).value).toEqual({
    kind: 'rejected',
    error: expect.stringMatching(/^The proxy [^K]+NO_PROXY\.$/),
  });
});

test('junk is asked for again, with its fault, and is paid for', async () => {
  const { model, ask } = await setUp(inTurn({ text: 'Hmm' }, { json: { action: 'absorb', score: 9 } }));
  const { value, usage } = await ask();
  expect(value.answer).toEqual(good.json);
  expect(model.requests[2].lastText).toContain('score');
  expect(usage.inputTokens).toBe(model.requests.reduce((sum, request) => sum + request.inputTokens, 0));
});

test.each([
  ['carries on from it', [{ text: 'absorb", "score": 3}' }]],
  ['repeats it', [good]],
  ['refuses it', [{ error: { status: 400 } }, good]],
])('after junk, a model that is not Claude has its answer begun, and a server that %s works', async (_, replies) => {
  const { model, ask } = await setUp(inTurn({ text: 'Hmm' }, ...replies));
  expect((await ask({ model: 'local' })).value.answer).toEqual(good.json);
  expect(model.requests[1].body.messages.at(-1)).toMatchObject({
    role: 'assistant',
    content: [{ text: '{"action": "' }],
  });
  expect(model.requests).toHaveLength(1 + replies.length);
});

test('a model that only gives junk is given up on', async () => {
  const { model, ask } = await setUp(() => '');
  expect((await ask()).value.kind).toBe('malformed');
  expect(model.requests).toHaveLength(3);
});

test.each<ModelReply>([
  { error: { status: 500 } },
  { error: { status: 529 } },
  { text: '{"act', streamError: 'overloaded_error' },
  { text: '{"act', streamError: 'api_error' },
  { text: '{"act', streamError: 'disconnect' },
])('it tries again after %j', async (setback) => {
  const { model, ask } = await setUp(inTurn(setback));
  const { value, usage } = await ask();
  expect(value.answer).toEqual(good.json);
  expect(usage.inputTokens).toBe(model.requests[0].inputTokens * (setback.error ? 1 : 2));
});

test.each([400, 401, 403, 404])('a %d is not retried', async (status) => {
  const { model, ask } = await setUp(({ body }) => ({ error: { status, message: `no ${body.model}` } }));
  expect((await ask()).value).toEqual({ kind: 'rejected', error: expect.stringContaining('no claude-sonnet-5-5') });
  expect(model.requests).toHaveLength(1);
});

test.each([{ ANTHROPIC_API_KEY: '' }, { ANTHROPIC_API_KEY: 'two-line\nsecret' }, { ANTHROPIC_BASE_URL: 'nonsense' }])(
  'a worker with %j is told which variables to look at',
  async (env) => {
    const { value } = await (await setUp(() => good, env)).ask();
    expect(value).toEqual({ kind: 'rejected', error: expect.stringContaining('ANTHROPIC_') });
    expect(value.error).not.toContain('secret');
  },
);

test.each<ModelReply>([{ error: { status: 503 } }, { error: { status: 429, retryAfter: 60 } }, { stall: true }])(
  'patience runs out on %j',
  async (reply) => {
    const { ask } = await setUp(() => reply);
    expect((await ask({ patienceMs: 300 })).value.kind).toBe('outage');
  },
);

test.each<[string, ModelReply['error'], number | undefined]>([
  ['a long retry-after', { status: 429, retryAfter: 3600 }, 3600],
  ["a subscription's headers", { status: 429, resetsIn: 20 }, 20],
  ['its type alone', { status: 429, type: 'usage_limit_reached' }, undefined],
])('a usage limit stated by %s comes back at once, with its time', async (_, error, seconds) => {
  const { model, ask } = await setUp(() => ({ error }));
  const { value } = await ask();
  expect(value).toMatchObject({ kind: 'limit', error: expect.stringContaining('usage limit') });
  expect(value.resetsAt && Math.round((value.resetsAt - model.requests[0].at) / 10_000) * 10).toBe(seconds);
  expect(model.requests).toHaveLength(1);
});

test.each([
  { status: 429, message: 'Access returns next month', details: { error_code: 'enforced_spend_limit_reached' } },
  { status: 400, message: 'Your credit balance is too low to access the Anthropic API.' },
])('a spend cap comes back at once, with its cause: %j', async (error) => {
  const { model, ask } = await setUp(() => ({ error }));
  expect((await ask()).value).toEqual({ kind: 'spend-cap', error: expect.stringContaining(error.message) });
  expect(model.requests).toHaveLength(1);
});

test('a stream of pings is no silence', async () => {
  const { model, ask } = await setUp(() => ({ ...good, pingsForMs: 1500 }));
  expect((await ask({ silenceMs: 1000 })).value.answer).toEqual(good.json);
  expect(model.requests).toHaveLength(1);
});

test('a model that thinks gets room for it, and more after it was cut off', async () => {
  const { model, ask } = await setUp(inTurn({ thinking: 'Hmm', stopReason: 'max_tokens' }));
  expect((await ask({ maxTokens: 1024 })).value.answer).toEqual(good.json);
  expect(model.requests.map(({ body }) => body.max_tokens)).toEqual([4096, 16_384]);
});

test('a model that is cut off in a loop gets no more room', async () => {
  const { model, ask } = await setUp(inTurn({ text: 'It failed again. '.repeat(100), stopReason: 'max_tokens' }));
  expect((await ask({ maxTokens: 1024 })).value.answer).toEqual(good.json);
  expect(model.requests.map(({ body }) => body.max_tokens)).toEqual([4096, 4096]);
  expect(model.requests[1].lastText).toContain('repeated itself');
});

test('fifty callers wait out a rate limit behind one probe', async () => {
  const { model, ask } = await setUp(({ index }) => (index < 52 ? { error: { status: 429, retryAfter: 1 } } : good));
  const results = await Promise.all(Array.from({ length: 50 }, () => ask()));
  expect(results.filter(({ value }) => value.answer)).toHaveLength(50);
  for (const probe of [50, 51, 52]) {
    expect(model.requests[probe].at - model.requests[probe - 1].at).toBeGreaterThanOrEqual(1000);
  }
});

test('an empty allowance gets a quote and makes no call, and the least quoted is enough', async () => {
  const { model, ask } = await setUp(() => good);
  const { ok, least, most } = await ask({ allowance: { maxTokens: 0 } });
  expect([ok, model.requests.length]).toEqual([false, 0]);
  expect((await ask({ allowance: { maxCostUsd: least.costUsd } })).ok).toBe(true);
  await ask({ allowance: { maxCostUsd: most.costUsd } });
  expect(model.requests.map(({ body }) => body.max_tokens)).toEqual([least.outputTokens, most.outputTokens]);
});

test.each([{ maxTokens: 3000 }, { maxCostUsd: 0.02 }])(
  'a model that never stops stays within %j',
  async (allowance) => {
    const { ask } = await setUp(() => 'word '.repeat(100_000));
    const { ok, usage } = await ask({ allowance });
    expect(ok).toBe(false);
    expect(usage.outputTokens).toBeGreaterThan(1000);
    expect(fits(usage, allowance)).toBe(true);
  },
);

test.each<ModelReply>([{ stall: true }, { error: { status: 429, retryAfter: 60 } }])(
  'cancellation ends the wait on %j',
  async (reply) => {
    const { model, ask } = await setUp(() => reply);
    const caller = new AbortController();
    const asked = ask({}, caller.signal);
    await until(() => model.requests.length);
    caller.abort(new Error('CANCELLED'));
    await expect(asked).rejects.toThrow('CANCELLED');
  },
);
