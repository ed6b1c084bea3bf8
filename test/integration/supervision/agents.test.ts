// What stops an agent that is no fault of its own: limits, caps, denials and crashes.
import { join } from 'node:path';
import { RunStore } from '../../../src/runner/run-store';
import type { ModelReply, ModelScript } from '../../support/model-stand-in';
import { useStage } from '../../support/stage';
import { until } from '../../support/until';
import { judge, review, writes } from '../../support/judges';

const stage = useStage();
const task = (title: string, fields: object = {}) => ({ title, description: `Do ${title}.`, ...fields });
const limit = (resetsIn: number): ModelReply => ({ error: { status: 429, message: 'Used up', resetsIn } });

test('the built-in agent and its judge wait out usage limits, with no activity, and repeat nothing', async () => {
  const replies = [writes('a', 'x'), limit(3600), 'Done.', limit(0)];
  const scene = await stage.start(
    {
      settings: { reviewers: 1, maxAssessmentRetries: 0, continueAsNewAfter: 2 },
      team: [{ name: 'coder' }],
      tasks: [task('A', { expectations: [review] })],
    },
    { model: (request) => replies.shift() ?? judge(request, 5)! },
  );
  const { until: time } = await scene.seen('usage:limited');
  expect(Date.parse(time) - Date.now()).toBeGreaterThan(3_000_000);
  expect((await scene.mission.why())[0]!.reason).toMatch(`waits until ${time} for the usage limit of the model API`);
  const { workflowId } = (await scene.mission.status()).tasks[0]!;
  const { raw } = await stage.temporal.client.workflow.getHandle(workflowId!).describe();
  expect(raw.pendingActivities).toEqual([]);

  await scene.mission.resume();
  const end = await scene.finish();
  expect(end.task('A')).toMatchObject({ status: 'done', attempts: 1, score: 5 });
  expect([end.requests().length, end.named('usage:resumed').length]).toEqual([5, 2]);
});

test.each([
  ['approve', { status: 'done' }],
  ['reject', { status: 'failed', failureKind: 'rejected' }],
] as const)('a spend cap asks a person, who may %s', async (ruling, outcome) => {
  const cap = { error: { status: 400, message: 'Your credit balance is too low' } };
  const replies = [cap];
  const scene = await stage.start(
    { settings: { maxRetries: 2 }, team: [{ name: 'coder' }], tasks: [task('A')] },
    { model: () => replies.shift() ?? 'Done.' },
  );
  const { requestId, message } = await scene.seen('approval:requested');
  expect(message).toContain('credit balance is too low');
  await stage.unknot.answer({ requestId, ruling });
  expect((await scene.finish()).task('A')).toMatchObject({ ...outcome, attempts: 1 });
});

test('an agent that was denied a tool fails, unless it changed something or passed a check', async () => {
  const model: ModelScript = ({ turn, prompt }) => {
    if (turn === 1) return { tools: [{ name: 'bash', input: { command: 'make' } }] };
    return turn === 2 && prompt.includes('Do Wrote.') ? writes('a', 'x') : 'May I have bash?';
  };
  const check = (command: string) => ({ expectations: [{ type: 'test', command }] });
  const end = await stage.run(
    {
      settings: { maxConcurrency: 1, maxQuestionRounds: 0 },
      team: [{ name: 'coder', allowedTools: ['write'] }],
      tasks: [task('Idle'), task('Failing', check('false')), task('Passing', check('true')), task('Wrote')],
    },
    { model },
  );
  expect(end.statuses).toEqual({ Idle: 'failed', Failing: 'failed', Passing: 'done', Wrote: 'done' });
  for (const id of ['Idle', 'Failing']) {
    expect(end.task(id)).toMatchObject({ failureKind: 'denied', error: expect.stringContaining('allow "bash"') });
  }
  expect(end.task('Wrote').denials).toEqual([{ tool: 'bash', summary: 'bash make' }]);
  expect(end.named('agent:denied')).toHaveLength(4);
});

describe('a session', () => {
  const agent = (env: object = {}) => ({
    name: 'acp',
    preset: 'acp',
    command: `node ${join(__dirname, '../runner/acp-agent.js')}`,
    env,
  });

  test('is resumed after its runner has died, with no retry spent', async () => {
    const scene = await stage.start({ team: [agent({ SESSION: 'old' })], tasks: [task('hang')] });
    await until(() => scene.has('prompt'));
    const [run] = await until(async () => {
      const runs = RunStore.of(join(stage.cli.folder, '.unknot')).unfinished();
      return runs[0]?.progress?.sessionId ? runs : undefined;
    });
    process.kill(run!.runner.pid, 'SIGKILL');
    const end = await scene.finish();
    expect(end.task('hang')).toMatchObject({ status: 'done', attempts: 2 });
    expect(end.read('prompt')).toMatch(/^Your work was interrupted/);
  });

  test('that is gone after a limit is not begun again unasked, if the task has side effects', async () => {
    const description = 'barge, limit';
    const scene = await stage.start({ team: [agent()], tasks: [{ title: 'A', description, sideEffects: true }] });
    await scene.seen('usage:limited');
    await scene.mission.resume();
    const { requestId, message } = await scene.seen('approval:requested');
    expect(message).toContain("The agent's session is gone");
    await stage.unknot.answer({ requestId, ruling: 'reject' });
    expect((await scene.finish()).named('usage:limited')).toHaveLength(1);
  });
});

test('a budget that does not cover a guessed cost says that it is a guess', async () => {
  const team = [{ name: 'coder', model: 'claude-unlisted' }];
  const run = await stage.run({ team, tasks: [task('A', { budget: { maxCostUsd: 0.01 } })] }, { model: () => 'Done.' });
  expect(run.task('A')).toMatchObject({ failureKind: 'budget', error: expect.stringContaining('cost is a guess') });
});
