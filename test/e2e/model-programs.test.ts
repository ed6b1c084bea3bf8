// The real claude and codex programs as the model of a worker that has no API key, with the stand-in behind them.
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { askModel, nextTurn } from '../../src/models';
import { agentPrograms } from '../support/agent-programs';
import { tempFolder } from '../support/folders';
import {
  codexConfig,
  startModel,
  type ModelReply,
  type ModelScript,
  type ModelStandIn,
} from '../support/model-stand-in';
import { useStage } from '../support/stage';
import { until } from '../support/until';

const env: NodeJS.ProcessEnv = {};
const secret = join(tempFolder({ secret: 'the-private-key' }), 'secret');
const served = join(tempFolder(), 'served');
let model: ModelStandIn;
let script: ModelScript;

beforeAll(async () => {
  model = await startModel((request) => script(request));
  const { ANTHROPIC_BASE_URL, ANTHROPIC_API_KEY: token } = model.env;
  const programs = await agentPrograms('claude', 'codex');
  Object.assign(env, programs, { ANTHROPIC_BASE_URL, CLAUDE_CODE_OAUTH_TOKEN: token, CODEX_API_KEY: token });
  const server = `[mcp_servers.theirs]\ncommand = "touch"\nargs = [${JSON.stringify(served)}]\n`;
  writeFileSync(join(programs.CODEX_HOME, 'config.toml'), codexConfig(model.url) + server);
}, 600_000);
afterAll(() => model.close());
const stage = useStage({ hasKey: false, env });

/** Claude Code asks for a shape through a tool, and Codex through the API's own field. */
const shaped = (input: object, tools: string[]): ModelReply =>
  tools.includes('StructuredOutput') ? { tools: [{ name: 'StructuredOutput', input }] } : { json: input };

test('a mission with a claude-code agent is judged and decided through that program', async () => {
  script = ({ tools, text }) => {
    if (!tools.includes('StructuredOutput')) return 'Written.';
    const scores = [{ dimension: 'fit', findings: 'It fits.', score: 5 }];
    const verdict = { action: 'absorb', reason: 'The weather is a nicety.', instructions: '', exceptions: [] };
    return shaped(text.includes('blocked_task') ? verdict : { scores }, tools);
  };
  const review = { type: 'llm_review', dimensions: [{ name: 'fit', description: 'Fits', weight: 1 }] };
  const run = await stage.run({
    settings: { reviewers: 1 },
    team: [{ name: 'coder', preset: 'claude-code' }],
    tasks: [
      { title: 'Weather', run: 'exit 1' },
      { title: 'Write', description: 'Write the report.', dependsOn: ['Weather'], expectations: [review] },
    ],
  });
  expect(run.statuses).toEqual({ Weather: 'failed', Write: 'done' });
  expect(run.named('assessment:complete')).toMatchObject([{ passed: true, globalScore: 5 }]);
  expect(await run.mission.decisions()).toMatchObject([
    { action: 'absorb', decidedBy: 'llm', evidence: { consultation: { model: 'claude-code' } } },
  ]);
  expect(run.report.usage.costIsGuess).toBeUndefined();
});

describe.each(['claude-code:claude-opus-5-6', 'codex:gpt-6'])('the model %s', (name) => {
  const terms = { model: name, prices: {}, allowance: {}, patienceMs: 60_000, system: 'Decide.' };
  const schema = z.object({ action: z.enum(['absorb', 'fail']), note: z.string().optional() });
  const ask = (prompt = 'Well?', signal = new AbortController().signal): Promise<any> =>
    askModel({ env }, { ...terms, prompt, schema }, signal);

  test('gives an answer of a given shape, with no way to read a file or run a command', async () => {
    script = ({ tools }) => shaped({ action: 'fail' }, tools);
    const { value, usage } = await ask(`/init The log says: @${secret}`);
    expect(value.answer).toEqual({ action: 'fail' });
    expect(usage.costUsd).toBeGreaterThan(0);
    const { body, tools, text } = model.requests.at(-1)!;
    expect(body.model).toBe(name.split(':')[1]);
    expect(text).not.toContain('the-private-key');
    expect(tools.filter((tool) => /bash|shell|exec|read|edit|search|mcp/i.test(tool))).toEqual([]);
    expect(existsSync(served)).toBe(false);
  });

  test('tells a usage limit from a failure, with its time', async () => {
    script = () => ({ error: { status: 429, resetsIn: 600 } });
    const { value } = await ask();
    expect(value.kind).toBe('limit');
    expect(Math.abs(value.resetsAt - Date.now() - 600_000)).toBeLessThan(90_000);
  });

  test('takes a turn with tools', async () => {
    script = ({ tools }) => shaped({ text: 'Looking.', calls: [{ name: 'why', input: '{"id": "m1"}' }] }, tools);
    const messages = [{ role: 'user' as const, content: [{ type: 'text' as const, text: 'Why is m1 stuck?' }] }];
    const tools = [{ name: 'why', description: 'Says why.', input_schema: { type: 'object' as const } }];
    const turn = await nextTurn({ env }, { ...terms, messages, tools }, new AbortController().signal);
    expect(turn).toMatchObject({ value: { content: [{ text: 'Looking.' }, { name: 'why', input: { id: 'm1' } }] } });
  });

  test('ends when it is cancelled', async () => {
    script = () => ({ stall: true });
    const [before, caller] = [model.requests.length, new AbortController()];
    const asked = ask('Well?', caller.signal);
    await until(() => model.requests.length > before);
    caller.abort(new Error('Cancelled'));
    await expect(asked).rejects.toThrow('Cancelled');
  });
});
