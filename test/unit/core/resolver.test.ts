import { loggedCases, writtenCases } from '../../../bench/judgement/cases';
import { scoreOf } from '../../../bench/judgement/score';
import { commandResult, failureOf } from '../../../src/core/assessment';
import { defaultVerdict } from '../../../src/core/deadlock/default-rules';
import { findBlockages } from '../../../src/core/deadlock/dependencies';
import { findingOf, type ResolverOutput } from '../../../src/core/deadlock/model-answer';
import { triage } from '../../../src/core/deadlock/triage';
import { diagnosed } from '../../../src/core/logs/diagnosis';
import { commandRefusal, type Command } from '../../../src/core/mission/commands';
import { restore, save } from '../../../src/core/mission/restore';
import { startMission } from '../../../src/core/mission/start';
import { step, type Input } from '../../../src/core/mission/step';
import { snapshotOf } from '../../../src/core/mission/views/snapshot';
import { missionSchema } from '../../../src/core/plan/schema/mission';
import { CURRENT_RULES } from '../../../src/core/rules';
import { failedResult } from '../../../src/core/task/protocol';
import { NO_USAGE } from '../../../src/core/usage';
import { questionFor } from '../../../src/models/resolver-question';

const OUTAGE = 'curl: (6) Could not resolve host: example.com';
const exited = (log: string) => diagnosed({ kind: 'exit', message: `Exited with code 1: ${log}` })!;

/** A mission in which B depends on A and C on B, driven by hand. */
function drive({ settings = {}, rules = CURRENT_RULES, hasModelKey = true } = {}) {
  const tasks = ['A', 'B', 'C'].map((title, index, all) => ({
    title,
    run: 'x',
    dependsOn: all.slice(index - 1, index),
  }));
  const parsed = missionSchema.parse({ settings, tasks });
  const plan = { ...parsed, tasks: parsed.tasks.map((task) => ({ ...task, id: task.title })) };
  const surroundings = { hostId: 'host', hasModelKey, hasSearchAttributes: false };
  const it = {
    mission: startMission({ missionId: 'm', plan, warnings: [], surroundings, rules }, 0),
    task: (id: string) => it.mission.tasks.get(id)!,
    input: (input: Input, now = it.mission.now) => step(it.mission, input, now),
    at: (now: number) => it.input({ type: 'time' }, now),
    fail(log: string) {
      const { workflowId } = it.task('A').live!;
      it.input({ type: 'task-ended', workflowId, taskId: 'A', result: failedResult(exited(log)) });
    },
    byRules() {
      const { findings } = triage(snapshotOf(it.mission), { resolver: 'rules', maxResolutionAttempts: 2 }, []);
      it.input({ type: 'findings', findings });
      return it.mission.decisions.at(-1)!;
    },
    byModel(output: Omit<ResolverOutput, 'consultation'>) {
      const consultation = { model: 'm', prompt: 'blob:p', usage: { ...NO_USAGE, costUsd: 1, costIsGuess: true } };
      const [blockage] = findBlockages(snapshotOf(it.mission));
      it.input({ type: 'findings', findings: [findingOf(blockage, { ...output, consultation })] });
    },
    command(command: Command) {
      expect(commandRefusal(it.mission, command)).toBeUndefined();
      it.input({ type: 'command', command });
    },
  };
  return it;
}
const says = (action: any, more = {}) => ({
  answer: { action, reason: 'so', instructions: '', exceptions: [], ...more },
});

describe('the rules', () => {
  test('retry a fault that passes after a pause that grows, and quote its line', () => {
    const it = drive();
    it.fail(`fetching\n${OUTAGE}\ngiving up`);
    expect(it.byRules()).toMatchObject({
      action: 'retry',
      reason: `"A" met a network fault, which may pass: ${OUTAGE}`,
    });
    it.mission = restore(JSON.parse(JSON.stringify(save(it.mission))), 0);
    it.at(14_999);
    expect(it.task('A').live).toBeUndefined();
    it.at(15_000);
    it.fail(OUTAGE);
    expect(it.byRules().evidence).toMatchObject({ delayMs: 60_000 });
  });

  test('fail the rest with the first real error, and say once how to get a model if there is none', () => {
    const advice = (options: object) => {
      const it = drive(options);
      it.fail('building\nerror: no such column "sku"\ndone');
      expect(it.byRules()).toMatchObject({
        action: 'fail',
        reason: expect.stringMatching(/: error: no such column "sku"$/),
      });
      expect(it.byRules()).toMatchObject({ taskId: 'C', action: 'fail' });
      return it.mission.events.filter(({ data }) => JSON.stringify(data).includes('orchestratorModel: claude-code'));
    };
    expect(advice({ hasModelKey: false })).toHaveLength(1);
    expect(advice({ hasModelKey: false, settings: { resolver: 'rules' } })).toEqual([]);
  });

  test('stay as they were for a mission that began under version 1', () => {
    const it = drive({ rules: 1 });
    it.fail(OUTAGE);
    expect(it.byRules()).toMatchObject({
      action: 'fail',
      reason: expect.stringContaining('the rules retry only a timeout'),
    });
  });

  test('take failed checks to pass only if each of them does', () => {
    const check = (log: string) =>
      commandResult({ type: 'test', command: 't' } as any, { failure: exited(log), output: { tail: '' } } as any);
    expect(failureOf([check(OUTAGE)]).diagnosis?.passing).toBe('a network fault');
    expect(failureOf([check(OUTAGE), check('not ok 1')]).diagnosis).toEqual({ line: 'not ok 1' });
  });

  const data = process.env.UNKNOT_TEST_DATA;
  (data ? test : test.skip)('reach 80% on the logs of failed jobs in UNKNOT_TEST_DATA', () => {
    const results = loggedCases([`${data}/failed-jobs/veloren.jsonl.gz`]).map((each) => ({
      ...each,
      action: defaultVerdict(each.blockage.tasks[0], each.blockage.failed).action,
    }));
    expect(scoreOf(results).balanced).toBeGreaterThanOrEqual(0.8);
  });
});

describe('the model', () => {
  test('may put a retry off by six hours at most, and a person may cut that short', () => {
    const it = drive();
    it.fail('down');
    it.byModel(says('retry', { delaySeconds: 1e9 }));
    expect(it.task('A').wait).toMatchObject({ until: 6 * 3_600_000 });
    expect(it.mission.data.usage.costIsGuess).toBe(true);
    it.command({ type: 'resolve', taskId: 'A', action: 'retry' });
    expect(it.task('A').live).toBeDefined();
  });

  test('a cancel ends a pause, and resume does not wait for it', () => {
    const it = drive();
    it.fail('down');
    it.byModel(says('retry', { delaySeconds: 600 }));
    it.command({ type: 'cancel' });
    expect(it.mission.data.status).toBe('cancelled');
    it.command({ type: 'revive', surroundings: it.mission.data.surroundings });
    expect(it.task('A').live).toBeDefined();
  });

  test.each([
    ['asks for one', says('ask', { reason: 'Sign in again.' })],
    ['has reached a cap on spending', { limit: { message: 'Sign in again.', isCap: true } }],
  ])('leaves it to a person when it %s, and the record has both', (_when, output) => {
    const it = drive();
    it.fail('expired');
    it.byModel(output);
    expect([...it.mission.approvals.values()]).toMatchObject([{ message: expect.stringContaining('Sign in again.') }]);
    it.command({ type: 'resolve', taskId: 'B', action: 'retry' });
    expect(it.mission.decisions).toMatchObject([
      { decidedBy: 'human', evidence: { proposed: { action: 'ask' }, consultation: { model: 'm' } } },
    ]);
  });

  test('is asked again when its usage limit lifts, or ever later if no time is stated, and no attempt is spent', () => {
    const it = drive();
    it.fail('broken');
    const dueAt = (now: number) => (it.at(now), findBlockages(snapshotOf(it.mission)).length > 0);
    it.byModel({ limit: { message: 'used up', resetsAt: 5000 } });
    expect([dueAt(4999), dueAt(5000)]).toEqual([false, true]);
    it.byModel({ limit: { message: 'used up' } });
    expect([dueAt(124_999), dueAt(125_000)]).toEqual([false, true]);
    expect(it.task('B').resolutionAttempts).toBe(0);
  });
});

test('a prompt has the goal, what must be delivered, the other results and the side effects downstream', () => {
  const { blockage } = writtenCases().find(({ name }) => name.includes('poster'))!;
  const { prompt } = questionFor(blockage, ['Tie it']);
  for (const part of [
    "campaign's poster",
    'poster.pdf, banner.png',
    'side effects: "Order 5000 prints"',
    'cannot follow advice',
  ])
    expect(prompt).toContain(part);
  expect(prompt).toMatch(/<result task="Slogan">\n\S+ once/);
  expect(prompt).not.toContain('Tie it');
});

test('the score weighs each right action alike, and counts unsafe ones', () => {
  const result = (right: any, action: any) => ({ right, action, unsafe: ['absorb' as const] });
  const results = [result('fail', 'fail'), result('fail', 'fail'), result('fail', 'fail'), result('retry', 'absorb')];
  expect(scoreOf(results)).toMatchObject({ balanced: 0.5, unsafe: 1 });
});
