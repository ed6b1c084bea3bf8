import { chmodSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { deadlockWorkflowId, taskWorkflowId } from '../../../src/core/ids';
import { tempFolder } from '../../support/folders';
import { longReader, payloadSizes } from '../../support/long-reader';
import { useStage } from '../../support/stage';
import { bash } from '../../support/crash-scripts';

const stream = [
  { type: 'system', subtype: 'init', session_id: 's1' },
  { type: 'assistant', message: { id: 'm', content: [{ type: 'tool_use', name: 'Edit', input: { file_path: 'a' } }] } },
  { type: 'result', subtype: 'success', result: 'Done.', session_id: 's1', total_cost_usd: 0.25 },
];
const bin = tempFolder({
  claude: `#!/bin/sh
cat >> prompts; case "$*" in *--resume=s1*) touch fixed ;; esac
${stream.map((line) => `echo '${JSON.stringify(line)}'`).join('\n')}`,
});
chmodSync(join(bin, 'claude'), 0o755);

const TOKEN = 'token-of-the-api-0123';
const stage = useStage({ env: { PATH: `${bin}:${process.env.PATH}`, UNKNOT_TOKEN: TOKEN } });
const handle = (id: string) => stage.temporal.client.workflow.getHandle(id);
const team = [{ name: 'claude', maxTurns: 250 }];
const agentTask = (title: string, more: object = {}) => ({ title, description: 'Work.', ...more });
const agentTasks = (count: number) => Array.from({ length: count }, (_, index) => agentTask(`T${index}`));
const tokensOf = ({ inputTokens, outputTokens }: any) => inputTokens + outputTokens;
const spendthrift = ({ turn }: any) => ({
  tools: [{ name: 'glob', input: { pattern: `${turn}` } }],
  usage: { output: 900 },
});

test("an agent's results of 20 KB stay out of its history, in which every step is as small as the first", async () => {
  const end = await stage.run({ team, tasks: [agentTask('A')] }, longReader(20));
  expect([end.report.allPassed, end.requests().length]).toEqual([true, 20]);

  const sizes = await payloadSizes(stage.temporal.client, taskWorkflowId(end.id, 'A', 1));
  expect(sizes.length).toBeGreaterThanOrEqual(4 * 19);
  expect(Math.max(...sizes)).toBeLessThan(2000);
});

test('20 agents wait out a rate limit together, with a call for each pause and not for each task', async () => {
  let refusals = 0;
  const times: number[] = [];
  const end = await stage.run(
    { settings: { maxConcurrency: 20 }, team, tasks: agentTasks(20) },
    {
      model({ at }) {
        times.push(at);
        return at - times[0]! < 3000 ? (refusals++, { error: { status: 429, retryAfter: 1 } }) : 'Done.';
      },
    },
  );

  expect(end.report.allPassed).toBe(true);
  expect(end.requests()).toHaveLength(20 + refusals);
  // Each task may have sent one before the first refusal came back.
  expect(refusals).toBeLessThanOrEqual(20 + 3);
});

test('a task that always overspends ends within its budget, although the resolver always says retry', async () => {
  const tasks = [agentTask('A', { budget: { maxTokens: 20_000 } }), { title: 'B', dependsOn: ['A'], run: 'true' }];
  const retry = { json: { action: 'retry', reason: 'once more', instructions: '', exceptions: [] } };
  const end = await stage.run(
    { settings: { maxRetries: 3 }, team, tasks },
    { model: (request) => (request.outputKeys.length > 0 ? retry : spendthrift(request)) },
  );

  expect(end.statuses).toEqual({ A: 'failed', B: 'failed' });
  expect(end.task('A').failureKind).toBe('budget');
  const turns = end.requests().filter(({ outputKeys }) => outputKeys.length === 0);
  const billed = turns.reduce((sum, { inputTokens, body }) => sum + inputTokens + Math.min(900, body.max_tokens), 0);
  expect(turns.length).toBeGreaterThan(1);
  expect(tokensOf(end.task('A').usage)).toBe(billed);
  expect(billed).toBeLessThanOrEqual(20_000);
});

test("agents that run at once, and the resolver, stay within the mission's budget together", async () => {
  const tasks = [
    ...agentTasks(4),
    { title: 'broken', run: 'false' },
    { title: 'B', dependsOn: ['broken'], run: 'true' },
  ];
  const absorb = {
    json: { action: 'absorb', reason: 'fine', instructions: 'Go on.', exceptions: [] },
    usage: { output: 900 },
  };
  const end = await stage.run(
    { settings: { budget: { maxTokens: 60_000 } }, team, tasks },
    { model: (request) => (request.outputKeys.length > 0 ? absorb : spendthrift(request)) },
  );

  expect(end.report.tasks.slice(0, 4).map(({ failureKind }) => failureKind)).toEqual(Array(4).fill('budget'));
  const billed = end
    .requests()
    .reduce((sum, { inputTokens, body }) => sum + inputTokens + Math.min(900, body.max_tokens), 0);
  expect(tokensOf(end.report.usage)).toBe(billed);
  expect(billed).toBeGreaterThan(45_000);
  expect(billed).toBeLessThanOrEqual(60_000);
});

test('a preset reports its activity, session and cost, and a fix resumes the session', async () => {
  const task = agentTask('A', { expectations: [{ type: 'test', command: 'test -e fixed' }] });
  const end = await stage.run({ team: [{ name: 'coder', preset: 'claude-code' }], tasks: [task] });

  expect(end.task('A')).toMatchObject({ status: 'done', attempts: 1, output: 'Done.' });
  expect(end.report.usage.costUsd).toBeGreaterThanOrEqual(0.25);
  expect(end.named('agent:activity')).toContainEqual(expect.objectContaining({ tool: 'Edit', file: 'a' }));
  expect(end.named('agent:finished')).toMatchObject([{ sessionId: 's1' }, { sessionId: 's1' }]);
  expect(end.read('prompts').match(/Work\./g)).toHaveLength(1);
});

test('secrets reach only the tasks that ask for them, and no history, event, prompt or file of the state folder', async () => {
  const secrets = [stage.model.env.ANTHROPIC_API_KEY, TOKEN];
  const env = { KEY: '${ANTHROPIC_API_KEY}', TOKEN: '${UNKNOT_TOKEN}' };
  const leak = 'echo "$KEY $TOKEN" | tee leaked; echo "$KEY $TOKEN" >&2';
  const tasks = [
    { title: 'plain', run: 'env > environment' },
    { title: 'asks', env, run: `${leak}; unknot spawn child --run "echo $KEY" --wait; exit 1` },
    agentTask('agent', { dependsOn: ['asks'], onDependencyFailure: 'absorb' }),
  ];
  const turns = [{ tools: [{ name: 'read', input: { path: 'leaked' } }] }, bash('cat leaked; env'), 'Done.'];
  const end = await stage.run({ team, tasks }, { model: ({ turn }) => turns[turn - 1]! });
  await handle(deadlockWorkflowId(end.id)).result();
  expect(end.read('leaked')).toBe(`${secrets.join(' ')}\n`);
  expect(end.task('asks').error).toContain('[redacted] [redacted]');

  const workflowIds = [end.id, deadlockWorkflowId(end.id), ...end.report.tasks.map(({ workflowId }) => workflowId!)];
  const histories = await Promise.all(workflowIds.map((id) => handle(id).fetchHistory()));
  const stored = readdirSync(stage.unknot.session.home.path, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => readFileSync(join(parentPath, name), 'latin1'));
  const decoded = JSON.stringify(
    histories.map(({ events }) => events),
    (_key, value) => (typeof value?.data === 'string' ? Buffer.from(value.data, 'base64').toString() : value),
  );
  expect(decoded).toContain('[redacted] [redacted]');
  const everything = [
    decoded,
    JSON.stringify([end.events, end.requests()]),
    end.read('environment'),
    stage.worker.stderr,
    ...stored,
  ];
  for (const secret of secrets) expect(everything.filter((text) => text.includes(secret))).toHaveLength(0);
});
