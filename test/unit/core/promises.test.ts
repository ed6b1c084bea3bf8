// One situation each, in which consent or a limit is at stake. The simulation's witness checks the promises throughout.
import { outputsToStore, onOutputsStored } from '../../../src/core/mission/stored-outputs';
import { whyOf } from '../../../src/core/mission/views/why';
import { OPEN_TASKS } from '../../../src/core/mission/waits/limits';
import { seeded } from '../../support/random';
import { Simulation, type Act, type World } from '../../support/simulation';

const FAIL: Act[] = [{ type: 'fail', kind: 'exit' }];

/** `acts` are those of a task's first attempts, in turn; later ones succeed. */
function mission(tasks: Record<string, any>, { settings = {}, model, rules, ...more }: any = {}) {
  const worked: string[] = [];
  const document = {
    tasks: Object.entries(tasks).map(([title, { acts, ...fields }]) => ({ title, run: 'work', ...fields })),
    settings: { maxRetries: 0, ...settings },
    ...more,
  };
  const world: World = {
    random: seeded(1),
    model,
    rules,
    actsOf: (id) => (worked.push(id), tasks[id]?.acts?.shift() ?? []),
  };
  const simulation = new Simulation(document, world).settle();
  const request = (taskId: string) => [...simulation.witness.requests.values()].find((each) => each.taskId === taskId)!;
  return Object.assign(simulation, {
    worked,
    request,
    task: (id: string) => simulation.witness.tasks.get(id)!.view,
    answer(taskId: string, ruling: 'approve' | 'reject') {
      simulation.command({ type: 'answer', requestId: request(taskId).requestId, ruling });
      simulation.settle();
    },
    letTimePass() {
      while (simulation.settle().skipToTimer());
    },
  });
}

const gateBefore = (title: string, more = {}) => ({
  approvalGates: [{ id: 'ok', hook: 'task:spawn', condition: `task.title == "${title}"`, ...more }],
});

describe("a person's no", () => {
  test('stands against a retry by a dependent, and the timeout that would follow', () => {
    const tasks = { deploy: {}, smoke: { dependsOn: ['deploy'], onDependencyFailure: 'retry' } };
    const run = mission(tasks, { settings: gateBefore('deploy', { timeoutMs: 1000, timeoutAction: 'approve' }) });
    run.answer('deploy', 'reject');
    run.letTimePass();

    expect(run.worked).toEqual([]);
    expect(run.task('smoke').error).toContain('"deploy" was rejected');
  });

  test("puts a model's absorb to a person, also further downstream", () => {
    const tasks = { legal: {}, print: { requires: ['legal'] }, post: { dependsOn: ['print'] } };
    const run = mission(tasks, { settings: gateBefore('legal'), model: () => 'absorb' });
    run.answer('legal', 'reject');

    expect(run.request('post').message).toContain('"legal" was rejected');
    run.answer('post', 'approve');
    expect(run.worked).toEqual(['post']);
  });

  test("is gone around by a task's own rule", () => {
    const run = mission(
      { legal: {}, post: { dependsOn: ['legal'], onDependencyFailure: 'absorb' } },
      { settings: gateBefore('legal') },
    );
    run.answer('legal', 'reject');

    expect(run.worked).toEqual(['post']);
  });

  test.each(['retryTask', 'resume'])('is undone by %s', (how) => {
    const run = mission(
      { legal: {}, post: { dependsOn: ['legal'], onDependencyFailure: 'ask' } },
      { settings: gateBefore('legal') },
    );
    run.answer('legal', 'reject');
    if (how === 'resume') run.answer('post', 'reject');
    if (how === 'resume') run.revive();
    else run.command({ type: 'retry', taskId: 'legal' });
    run.answer('legal', 'approve');

    expect(run.worked).toEqual(['legal', 'post']);
  });

  test('that was given under the first rules holds after the upgrade', () => {
    const tasks = { legal: {}, slow: {}, post: { dependsOn: ['legal', 'slow'], onDependencyFailure: 'retry' } };
    const run = mission(tasks, { settings: { approvalGates: [{ id: 'ok', hook: 'task:spawn' }] }, rules: 1 });
    run.answer('legal', 'reject');
    run.continueAsNew();
    run.answer('slow', 'approve');

    expect(run.task('post').error).toContain('"legal" was rejected');
  });
});

describe('a side effect downstream of an absorbed failure', () => {
  const tasks = (build = {}) => ({
    tests: { acts: [FAIL] },
    build: { dependsOn: ['tests'], ...build },
    deploy: { requires: ['build'], sideEffects: true },
  });

  test('waits for a person if a model absorbed it, and says what was absorbed', () => {
    const run = mission(tasks(), { model: () => 'absorb' });
    run.continueAsNew();

    expect(run.request('deploy').message).toContain('"build" goes ahead without "tests"');
    run.answer('deploy', 'approve');
    expect(run.worked).toEqual(['tests', 'build', 'deploy']);
  });

  test("needs no second consent after the file's own rule, or a person", () => {
    const byPerson = mission(tasks({ onDependencyFailure: 'ask' }));
    byPerson.command({ type: 'resolve', taskId: 'build', action: 'absorb' });

    expect(byPerson.settle().worked).toContain('deploy');
    expect(mission(tasks({ onDependencyFailure: 'absorb' })).worked).toContain('deploy');
  });
});

test('a task that says ask is asked, although its sibling retries', () => {
  const after = (onDependencyFailure: string) => ({ dependsOn: ['a'], onDependencyFailure });
  const run = mission({ a: { acts: [FAIL, FAIL, FAIL] }, b: after('retry'), c: after('ask') });

  expect(run.request('c')).toBeDefined();
  expect(run.decisions.map(({ taskId }) => taskId)).not.toContain('c');
});

test('a gate that passes after a retry lets through what it had failed', () => {
  const qualityGates = [{ name: 'green', afterTasks: ['a'], blocksTasks: ['ship'], requireAllPassed: true }];
  const run = mission(
    { a: { acts: [FAIL] }, b: { dependsOn: ['a'], onDependencyFailure: 'retry' }, ship: {} },
    { qualityGates },
  );

  expect(run.task('ship').status).toBe('done');
});

test('a checkpoint pauses again for the run that a resume brings', () => {
  const checkpoints = [{ name: 'read', afterTasks: ['draft'], blocksTasks: ['post'] }];
  const run = mission(
    { draft: { acts: [FAIL] }, post: { requires: ['draft'] } },
    { checkpoints, settings: { resolver: 'rules' } },
  );
  run.command({ type: 'resume' });
  run.settle().revive();

  expect(run.settle().mission.data.status).toBe('paused');
  expect(run.worked).toEqual(['draft', 'draft']);
});

test('the limit on open tasks gives way to a task for which the open ones wait', () => {
  const limits = { ...OPEN_TASKS };
  OPEN_TASKS.usual = 2;
  try {
    const asker = () => ({ priority: 9, acts: [[{ type: 'ask', taskId: 'oracle', question: '?' }]] });
    const run = mission({ a: asker(), b: asker(), facts: {}, oracle: { dependsOn: ['facts'] } });

    expect(run.mission.data.status).toBe('completed');
    expect(run.decisions).toMatchObject([{ taskId: 'facts', action: 'reorder' }, ...run.decisions.slice(1)]);
  } finally {
    Object.assign(OPEN_TASKS, limits);
  }
});

test('why and the error of a blocked task lead to the first failure', () => {
  const run = mission(
    { a: { acts: [FAIL] }, b: { requires: ['a'] }, c: { requires: ['b'] } },
    { settings: { resolver: 'rules' } },
  );

  expect(run.task('c').error).toContain('First cause: "a" failed: exit');
  expect(whyOf(run.mission, 'c').map(({ taskId }) => taskId)).toEqual(['c', 'b', 'a']);
});

test('long outputs of ended tasks leave the state, but for a failure that still blocks a task', () => {
  const run = mission({ a: {}, bad: { acts: [FAIL] }, b: { dependsOn: ['bad'], onDependencyFailure: 'ask' } });
  const result = (id: string) => run.mission.tasks.get(id)!.result!;
  result('a').output.tail = result('bad').output.tail = 'x'.repeat(300_000);
  onOutputsStored(run.mission, 'blob', Object.keys(outputsToStore(run.mission)!));

  expect(result('a').output).toEqual({ tail: `…${'x'.repeat(99)}`, stored: { ref: 'blob', key: '0#1' } });
  expect(result('bad').output.tail).toHaveLength(300_000);
});
