import { withDependencyIds } from '../../../src/core/mission/edits';
import { taskSchema } from '../../../src/core/plan/schema/task';
import { seeded } from '../../support/random';
import { Simulation } from '../../support/simulation';

const spec = (id: string, fields = {}) => ({ ...taskSchema.parse({ title: id, run: 'work', ...fields }), id });

/** Tasks whose id starts with "bad" fail on their first run. The task "held" waits for a person, so the mission stays. */
function mission(tasks: Record<string, object>, { settings = {}, ...more }: any = {}) {
  const gate = { id: 'hold', hook: 'task:spawn', condition: 'task.title == "held"' };
  const document = {
    tasks: Object.entries({ ...tasks, held: {} }).map(([title, fields]) => ({ title, run: 'work', ...fields })),
    settings: { resolver: 'human', maxRetries: 0, approvalGates: [gate], ...settings },
    ...more,
  };
  const simulation = new Simulation(document, {
    random: seeded(1),
    actsOf: (id, run) => (id.startsWith('bad') && run === 1 ? [{ type: 'fail', kind: 'exit' }] : []),
  });
  const task = (id: string) => simulation.mission.tasks.get(id)!;
  return Object.assign(simulation, {
    task,
    statuses: (...ids: string[]) => (simulation.settle(), ids.map((id) => task(id).status)),
    asked: () => [...simulation.mission.approvals.values()].map(({ taskId }) => taskId),
  });
}

test('an added task waits for its dependencies, and one whose dependencies are done starts at once', () => {
  const run = mission({ a: {} }).settle();
  run.command({ type: 'add', spec: spec('now', { dependsOn: ['a'] }) });
  run.command({ type: 'add', spec: spec('later', { requires: ['held'] }) });

  expect(run.statuses('now', 'later')).toEqual(['done', 'pending']);
  run.command({ type: 'answer', requestId: 'm:1', ruling: 'approve' });
  expect(run.statuses('later')).toEqual(['done']);
  expect(run.mission.data.status).toBe('completed');
});

test('a task added behind a failure is blocked by it', () => {
  const run = mission({ bad: {} }).settle();
  run.command({ type: 'add', spec: spec('b', { dependsOn: ['bad'] }) });

  expect(run.settle().asked()).toEqual(['held', 'b']);
});

test.each([
  [{ type: 'add', spec: spec('a') }, 'There is already a task "a".'],
  [{ type: 'add', spec: spec('x', { dependsOn: ['x'] }) }, 'cycle: x → x'],
  [{ type: 'add', spec: spec('x', { requires: ['nope'] }) }, 'no task "nope" to depend on'],
  [{ type: 'edit', spec: spec('held', { dependsOn: ['c'] }) }, 'cycle: held → c → b → held'],
  [{ type: 'edit', spec: spec('b', { requires: ['d'] }) }, 'cycle: b → d → c → b'],
  [{ type: 'edit', spec: spec('a') }, 'is done'],
  [{ type: 'edit', spec: spec('x') }, 'There is no task "x"'],
  [{ type: 'remove', taskId: 'b' }, '"c" depends on "b"'],
  [{ type: 'remove', taskId: 'd' }, 'The delay "rest" names "d".'],
  [{ type: 'retry', taskId: 'b' }, 'has not failed'],
] as const)('edit %# is refused and changes nothing', (edit, cause) => {
  const delays = [{ name: 'rest', afterTasks: ['c'], blocksTasks: ['d'], duration: 5 }];
  const run = mission({ a: {}, b: { dependsOn: ['held'] }, c: { dependsOn: ['b'] }, d: {} }, { delays }).settle();
  const before = JSON.stringify([run.mission.data, [...run.mission.tasks]]);

  expect(run.command(edit)).toContain(cause);
  expect(JSON.stringify([run.mission.data, [...run.mission.tasks]])).toBe(before);
});

test('a task that runs cannot be changed or removed', () => {
  const run = mission({ a: {} });

  expect(run.command({ type: 'edit', spec: spec('a') })).toContain('is in_progress');
  expect(run.command({ type: 'remove', taskId: 'a' })).toContain('is in_progress');
});

test.each([
  ['dropping the dependency', { type: 'edit', spec: spec('b') }],
  ['retrying the dependency', { type: 'retry', taskId: 'bad' }],
] as const)('%s frees a blocked task and withdraws the question about it', (_, edit) => {
  const run = mission({ bad: {}, b: { dependsOn: ['bad'] } }).settle();
  expect(run.asked()).toEqual(['held', 'b']);
  run.command(edit);

  expect(run.statuses('b')).toEqual(['done']);
  expect(run.asked()).toEqual(['held']);
});

test('an approval does not carry over to what a task was changed into', () => {
  const run = mission({ a: {} }).settle();
  run.command({ type: 'pause' });
  run.command({ type: 'answer', requestId: 'm:1', ruling: 'approve' });
  run.command({ type: 'edit', spec: spec('held', { run: 'something else' }) });
  run.command({ type: 'resume' });

  expect(run.statuses('held')).toEqual(['awaiting_approval']);
});

test('removing the last unfinished task ends the mission, and a removed failure does not count', () => {
  const run = mission({ a: {}, bad: {} }).settle();
  run.command({ type: 'remove', taskId: 'bad' });
  run.command({ type: 'remove', taskId: 'held' });

  expect(run.mission.data).toMatchObject({ status: 'completed' });
  expect(run.asked()).toEqual([]);
});

test("a task that takes a removed one's id goes on with its numbers", () => {
  const run = mission({ bad: {} }).settle();
  run.command({ type: 'remove', taskId: 'bad' });
  run.continueAsNew();
  run.command({ type: 'add', spec: spec('bad') });

  expect(run.settle().task('bad')).toMatchObject({ status: 'done', run: 2, attempts: 2 });
});

test('a description that was edited after an absorb is the one that a resumed mission keeps', () => {
  const run = mission({ bad: {}, b: { description: 'first', dependsOn: ['bad'] } }).settle();
  run.command({ type: 'pause' });
  run.command({ type: 'resolve', taskId: 'b', action: 'absorb' });
  run.command({ type: 'edit', spec: spec('b', { description: 'second', dependsOn: ['bad'] }) });
  run.command({ type: 'cancel' });
  run.command({ type: 'revive', surroundings: run.mission.data.surroundings });

  expect(run.task('b').spec.description).toBe('second');
});

test('only the new deadline of a task counts', () => {
  const run = mission({ b: { dependsOn: ['held'], deadline: 100 } }).settle();
  run.command({ type: 'edit', spec: spec('b', { dependsOn: ['held'], deadline: 5000 }) });
  while (run.skipToTimer());

  expect(run.events.filter(({ event }) => event === 'sla:violated')).toMatchObject([
    { ts: new Date(5000).toISOString() },
  ]);
});

test('a dependency may be named by a title that one task has', () => {
  const run = mission({});
  for (const [id, title] of ['xOnly', 'yTwin', 'zTwin'].map((name) => [name[0], name.slice(1)]))
    run.command({ type: 'add', spec: spec(id, { title }) });

  expect(withDependencyIds(run.mission, spec('n', { requires: ['Only'], dependsOn: ['x', 'Twin'] }))).toMatchObject({
    requires: ['x'],
    dependsOn: ['Twin'],
  });
});
