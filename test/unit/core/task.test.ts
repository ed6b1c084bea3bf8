import { missionSchema } from '../../../src/core/plan/schema/mission';
import { checkpointFor, recordLocks } from '../../../src/core/task/checkpoints';
import { afterApproval, afterFailureGates, onFailure } from '../../../src/core/task/failure-policy';
import { attemptOf, beginRun, kindOf, needsLocks, newSession } from '../../../src/core/task/run';
import { afterAcceptance, afterAssessment, afterWork } from '../../../src/core/task/stages';
import { startMission } from '../../../src/core/mission/start';
import { CURRENT_RULES } from '../../../src/core/rules';

const EXIT = { kind: 'exit', message: 'exit code 1' } as const;
const team = [
  { name: 'junior', reportsTo: 'senior' },
  { name: 'senior', preset: 'claude-code' },
];
const AGENT = { run: undefined, description: 'work', assignTo: 'junior' };

function runOf(task = {}, settings = {}, rules = CURRENT_RULES) {
  const parsed = missionSchema.parse({ tasks: [{ title: 't', run: 'work', ...task }], team, settings });
  const plan = { ...parsed, tasks: [{ ...parsed.tasks[0], id: 't' }] };
  const surroundings = { hostId: 'host', hasModelKey: true, hasSearchAttributes: false };
  const { effects } = startMission({ missionId: 'm', plan, warnings: [], surroundings, rules }, 0);
  return beginRun(effects.find((effect) => effect.type === 'start')!.assignment, 'workflow', 'scope');
}

const levels = (...handlers: string[]) => ({
  escalationPolicy: { levels: handlers.map((handler, level) => ({ level, handler })) },
});

test('retries wait twice as long each time, and then the task fails', () => {
  const run = runOf({ maxRetries: 2 }, { retryDelay: 100 });
  const stages = [1, 2, 3].map(() => (onFailure(run, EXIT), run.stage));

  expect(stages).toMatchObject([{ name: 'prepare', delayMs: 100 }, { delayMs: 200 }, { name: 'end', failure: EXIT }]);
});

test('an interruption spends no retry, and a missing program gets none', () => {
  const run = runOf({ maxRetries: 1 });
  onFailure(run, { kind: 'interrupted', message: '' });
  expect(run).toMatchObject({ attempt: 2, retries: 0, stage: { fresh: false } });
  onFailure(run, { kind: 'setup', message: '' });
  expect(run.stage.name).toBe('end');
});

test('an agent fixes failed checks within its attempt before it starts over', () => {
  const run = runOf({ ...AGENT, maxRetries: 1 }, { maxFixAttempts: 1 });
  const failChecks = () => afterAssessment(run, [{ label: 'tests', passed: false, message: '1 failed' }]);
  failChecks();
  expect(run).toMatchObject({ attempt: 1, stage: { name: 'work', followUp: expect.stringContaining('1 failed') } });
  failChecks();
  expect(run).toMatchObject({ attempt: 2, stage: { name: 'prepare' } });
});

test('escalation hands the task to another agent, which may be of another kind, and then to a person', () => {
  const run = runOf({ ...AGENT, maxRetries: 0 }, levels('agent', 'agent', 'human'));
  const turns = [1, 2, 3].map(() => (onFailure(run, EXIT), `${kindOf(run).kind} ${run.stage.name}`));

  expect(turns).toEqual(['built-in prepare', 'preset prepare', 'preset appeal']);
});

describe('a task with side effects', () => {
  test.each(['exit', 'timeout', 'lost', 'interrupted'] as const)('asks before it runs again after %s', (kind) => {
    const run = runOf({ sideEffects: true });
    onFailure(run, { kind, message: '' });
    expect(run.stage).toMatchObject({ name: 'appeal', appeal: { gateId: 'side-effects' } });
    afterApproval(run, run.stage, { ok: true, text: '', ruling: 'approve' });
    expect(run).toMatchObject({ attempt: 2, stage: { name: 'prepare', delayMs: 0 } });
  });

  test.each([
    [CURRENT_RULES, 'end'],
    [1, 'prepare'],
  ])("whose person's level times out goes, under rules %i, to %s", (rules, stage) => {
    const run = runOf({ ...AGENT, sideEffects: true }, levels('human', 'agent'), rules);
    onFailure(run, { kind: 'setup', message: '' });
    afterApproval(run, run.stage, { ok: false, text: '', ruling: 'timeout' });
    expect(run.stage.name).toBe(stage);
  });

  test.each([
    [true, 'end'],
    [false, 'prepare'],
  ])('that a task:fail gate approves (by timeout: %s) goes to %s', (unattended, stage) => {
    const run = runOf({ sideEffects: true });
    afterFailureGates(run, EXIT, { ok: true, text: '', ruling: 'approve', unattended });
    expect(run.stage.name).toBe(stage);
  });
});

test('work that a person must accept is revised in its attempt, or ends with their no', () => {
  const run = runOf(AGENT, { approvalGates: [{ id: 'g', hook: 'task:complete' }] });
  afterWork(run, { output: { tail: 'Done.' }, exitCode: 0, durationMs: 1, toolCalls: 9 });
  expect(run.stage.name).toBe('accept');
  afterAcceptance(run, { ok: true, text: 'shorter', ruling: 'revise' });
  expect(run).toMatchObject({ attempt: 1, stage: { followUp: expect.stringContaining('shorter') } });
  afterAcceptance(run, { ok: false, text: 'no', ruling: 'reject' });
  expect(run.stage).toEqual({ name: 'end', failure: { kind: 'rejected', message: 'no' } });
});

test('every attempt but the first asks for the declared locks', () => {
  const run = runOf({ resources: ['db'], maxRetries: 1 });
  expect(needsLocks(run)).toBe(false);
  onFailure(run, EXIT);
  expect(needsLocks(run)).toBe(true);
});

test("an agent's attempt is marked as such, and has the time that its steps have left", () => {
  const run = runOf({ ...AGENT, maxDuration: 1000 });
  run.session.workedMs = 400;

  expect(attemptOf(run)).toMatchObject({ byAgent: true, timeLeft: 600 });
  expect(attemptOf(runOf()).byAgent).toBeFalsy();
});

test('a victim goes back to just before the first contested lock, and keeps those from before', () => {
  const session = { ...newSession(), first: 'start' };
  for (const lock of ['a', 'b', 'c'])
    recordLocks(Object.assign(session, { head: `before ${lock}` }), [lock], undefined);

  expect(checkpointFor(session, ['c', 'b'])).toMatchObject({ checkpoint: { head: 'before b' }, kept: [{ lock: 'a' }] });
  expect(checkpointFor(session, ['declared'])).toEqual({ checkpoint: { head: 'start' }, kept: [] });
});

describe('a preset', () => {
  const PRESET = { ...AGENT, assignTo: 'senior', maxRetries: 1 };
  const cutShort = (kind: 'lost' | 'exit', more = {}) => {
    return {
      failure: { kind, message: '' },
      output: { tail: '' },
      exitCode: 1,
      durationMs: 400,
      sessionId: 's',
      ...more,
    };
  };

  test('resumes its session after a crash, with the fix that it was on, until it has crashed too often', () => {
    const run = runOf(PRESET);
    afterAssessment(run, [{ label: 'tests', passed: false, message: '1 failed' }]);
    for (let crashes = 0; crashes < 3; crashes++) afterWork(run, cutShort('lost'));
    const stage = { fresh: false, followUp: expect.stringMatching(/^Your work was interrupted.*1 failed/s) };
    expect(run).toMatchObject({ attempt: 4, retries: 0, session: { sessionId: 's' }, stage });
    afterWork(run, cutShort('lost'));
    expect([run.retries, run.session.sessionId]).toEqual([1, undefined]);
  });

  test('has, after a limit, the time that it had left', () => {
    const run = runOf({ ...PRESET, maxDuration: 1000 });
    afterWork(run, cutShort('exit', { limit: { message: '' } }));
    expect(run).toMatchObject({ attempt: 1, retries: 0, stage: { name: 'limited' } });
    expect(attemptOf(run).timeLeft).toBe(600);
  });
});
