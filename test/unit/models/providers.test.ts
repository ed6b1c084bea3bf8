import { z } from 'zod';
import { askModel, missingModel, nextTurn, settingsWithin } from '../../../src/models';
import { tempFolder } from '../../support/folders';
import type { ModelScript } from '../../support/model-stand-in';
import { startClouds } from '../../support/model-stand-in/clouds';
import { modelFor } from '../agent/models';
import { check } from '../spec/checking';
import { chmodSync } from 'node:fs';

const BEDROCK = 'bedrock:eu.anthropic.claude-sonnet-5-6-v1:0';
const VERTEX = 'vertex:claude-sonnet-5-6@20261101';
const schema = z.object({ action: z.enum(['absorb', 'fail']), note: z.string().optional() });

async function setUp(script: ModelScript, variables = {}) {
  const model = await modelFor(script);
  const clouds = await startClouds(model);
  const host = { env: { ...model.env, ...clouds.env, ...variables } };
  const terms = { prices: {}, allowance: {}, patienceMs: 10_000, system: 'Decide.' };
  const { signal } = new AbortController();
  const messages = [{ role: 'user' as const, content: [{ type: 'text' as const, text: 'Go.' }] }];
  const tools = [{ name: 'ls', description: 'Lists.', input_schema: { type: 'object' as const } }];
  return {
    model,
    clouds,
    ask: (name: string): Promise<any> => askModel(host, { ...terms, model: name, prompt: 'Well?', schema }, signal),
    turn: (name: string, allowance = {}): Promise<any> =>
      nextTurn(host, { ...terms, allowance, model: name, messages, tools, caches: true }, signal),
  };
}

describe('Bedrock and Vertex', () => {
  test.each([
    [
      BEDROCK,
      '/model/eu.anthropic.claude-sonnet-5-6-v1:0/invoke-with-response-stream',
      /^AWS4-HMAC-SHA256 Credential=AKIADUMMY\w+\/\d{8}\/eu-west-1\/bedrock\/aws4_request, /,
    ],
    [
      VERTEX,
      '/v1/projects/my-project/locations/europe-west1/publishers/anthropic/models/claude-sonnet-5-6@20261101:streamRawPredict',
      /^Bearer dummy-google-token$/,
    ],
  ])('%s takes a turn in the documented form, at the price of its model', async (name, path, authorization) => {
    const { clouds, turn } = await setUp(() => ({ tools: [{ name: 'ls' }], usage: { input: 1000, output: 100 } }));
    const { value, usage } = await turn(name);
    expect(value.content).toMatchObject([{ type: 'tool_use', name: 'ls' }]);
    expect(usage).toEqual({ inputTokens: 1000, outputTokens: 100, costUsd: 0.003 });
    const [{ headers, body, ...request }] = clouds.requests;
    expect(decodeURIComponent(request.path)).toBe(path);
    expect(headers.authorization).toMatch(authorization);
    expect(headers['x-api-key']).toBeUndefined();
    expect(body.messages[0].content[0].cache_control).toEqual({ type: 'ephemeral' });
  });

  test('Bedrock takes an API key of its own', async () => {
    const { clouds, ask } = await setUp(() => ({ json: { action: 'fail' } }), {
      AWS_BEARER_TOKEN_BEDROCK: 'dummy-key',
    });
    expect((await ask(BEDROCK)).value.answer).toEqual({ action: 'fail' });
    expect(clouds.requests[0].headers.authorization).toBe('Bearer dummy-key');
  });

  test.each([
    [BEDROCK, {}, 'AWS credentials'],
    [VERTEX, {}, 'Google credentials'],
    [BEDROCK, { AWS_REGION: '' }, 'set AWS_REGION'],
    [VERTEX, { CLOUD_ML_REGION: '' }, 'set CLOUD_ML_REGION'],
    [VERTEX, { CLOUDSDK_AUTH_ACCESS_TOKEN: '', GOOGLE_APPLICATION_CREDENTIALS: '/no/key.json' }, '/no/key.json'],
  ])('%s with %j says what to check when it is not let in', async (name, variables, advice) => {
    const { ask } = await setUp(() => ({ error: { status: 403 } }), variables);
    expect((await ask(name)).value).toEqual({ kind: 'rejected', error: expect.stringContaining(advice) });
  });
});

describe('another server that speaks the Messages API', () => {
  test.each([
    'Sure!\n```json\n{"action": "fail"}\n```\nAnything else?',
    'The log says {"action": "absorb"} and {braces}, but I choose {"action": "fail", "note": null}.',
    '<think>Perhaps {"action": "absorb"</think>{"action": "fail"}',
  ])('is told the shape, and its answer is taken out of %j', async (text) => {
    const { model, ask } = await setUp(() => text);
    expect((await ask('qwen3:8b')).value.answer).toEqual({ action: 'fail' });
    expect(model.requests).toMatchObject([{ model: 'qwen3:8b' }]);
    expect(model.requests[0].prompt).toContain('- "action" is one of absorb, fail\nIt may also have "note" (text).');
  });

  test('a part of a broken answer is not taken for the whole', async () => {
    const { ask } = await setUp(() => '{"action": "fail", "others": [{"action": "absorb"}');
    expect((await ask('qwen3:8b')).value.kind).toBe('malformed');
  });

  test('is asked without the schema if it turns that down', async () => {
    const refusal = { error: { status: 400, message: 'output_config: Extra inputs are not permitted' } };
    const { ask } = await setUp(({ body }) => (body.output_config ? refusal : { json: { action: 'fail' } }));
    expect((await ask('qwen3:8b')).value.answer).toEqual({ action: 'fail' });
  });

  test('may state what a call cost, which replaces the guess, also in the bound on the next call', async () => {
    const { turn } = await setUp(() => ({ text: 'Done.', usage: { input: 1000, output: 100 }, cost: 0.0002 }));
    const allowance = { maxCostUsd: 0.01 };
    expect(await turn('qwen/cheap', allowance)).toMatchObject({ ok: false, least: { costIsGuess: true } });
    expect((await turn('qwen/cheap')).usage).toEqual({ inputTokens: 1000, outputTokens: 100, costUsd: 0.0002 });
    expect((await turn('qwen/cheap', allowance)).value.kind).toBe('answered');
    expect((await turn('qwen/cheap', { maxCostUsd: 0.0001 })).ok).toBe(false);
    expect((await turn('anthropic/claude-sonnet-5.6')).usage.costUsd).toBe(0.003);
  });

  test.each(['Qwen/Qwen3-32B', 'bedrock/claude-sonnet-5-6', 'anthropic/claude-sonnet-5.6'])(
    'gets the name %s as it is written, and no cache_control on the request',
    async (name) => {
      const { model, turn } = await setUp(() => 'Done.');
      await turn(name);
      expect(model.requests).toMatchObject([{ model: name }]);
      expect(model.requests[0].body.cache_control).toBeUndefined();
    },
  );

  test('may say in its own words that the window is full', async () => {
    const message = 'request (9000 tokens) exceeds the available context size (8192 tokens)';
    const { turn } = await setUp(() => ({ error: { status: 400, message } }));
    expect((await turn('qwen3:8b')).value.kind).toBe('too-long');
  });
});

test('an answer that failed its schema is discarded, and none of its calls is run', async () => {
  const failed = { json: { action: 'absorb' }, tools: [{ name: 'ls' }], stopReason: 'schema_enforcement_failed' };
  const { ask, turn } = await setUp(({ index }) => (index === 1 ? { json: { action: 'fail' } } : failed));
  expect((await ask('claude-opus-5-6')).value.answer).toEqual({ action: 'fail' });
  expect((await turn('claude-opus-5-6')).value).toMatchObject({ content: [], unfinished: 'discarded' });
});

describe('a mission with a claude-code agent', () => {
  const PATH = tempFolder({ claude: '' });
  chmodSync(`${PATH}/claude`, 0o755);
  const planWith = (settings = {}, team: object[] = []) => {
    const tasks = [
      { title: 'a', description: 'd', assignTo: 'coder', expectations: [{ type: 'llm_review', criteria: 'Good' }] },
    ];
    return check({ settings, team: [{ name: 'coder', preset: 'claude-code' }, ...team], tasks }).plan;
  };

  test.each([
    [{}, { PATH }, 'claude-code'],
    [{ orchestratorModel: 'claude-opus-5-6' }, { PATH }, 'claude-code:claude-opus-5-6'],
    [{ orchestratorModel: BEDROCK }, { PATH }, BEDROCK],
    [{}, { PATH, ANTHROPIC_API_KEY: 'key' }, 'claude-sonnet-4-6'],
    [{}, {}, 'claude-sonnet-4-6'],
  ])('and the settings %j decides, given %j, through %s', (settings, env, model) => {
    expect(settingsWithin(planWith(settings), env).orchestratorModel).toBe(model);
  });

  test('needs no key for its reviews, but still one for a built-in agent', () => {
    expect(missingModel(planWith(), { PATH })).toBeUndefined();
    expect(missingModel(planWith({ judgeModel: 'codex' }), { PATH })).toMatch(/llm_review of "a": install Codex/);
    const plan = planWith({ defaultRetryPolicy: { fallbackAgent: 'writer' } }, [{ name: 'writer' }]);
    expect(missingModel(plan, { PATH })).toMatch(/for the Claude agent "writer": set ANTHROPIC_API_KEY/);
  });
});
