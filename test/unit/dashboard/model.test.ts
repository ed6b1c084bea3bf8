import { answersTo, questionOf } from '../../../src/dashboard/model/answers';
import { attemptsOf } from '../../../src/dashboard/model/attempts';
import { History, isDecided } from '../../../src/dashboard/model/history';
import { filesOf } from '../../../src/dashboard/model/patch';
import { deadlockScene, liveScene } from '../../../src/dashboard/model/scene';
import { heatRows, ratePerMinute, successTrend } from '../../../src/dashboard/model/series';
import { hierarchy, linksOf, neighbourhood } from '../../../src/dashboard/model/task-shapes';
import { plainOutput } from '../../../src/dashboard/model/words';

const task = (id: string, more = {}): any => ({
  id,
  status: 'pending',
  dependsOn: [],
  requires: [],
  absorbed: [],
  ...more,
});

/** One event a second. */
function historyOf(...events: [string, object][]) {
  const history = new History();
  events.forEach(([event, data], index) =>
    history.add({ id: index + 1, ts: new Date(index * 1000).toISOString(), event, data } as any),
  );
  return history;
}

test('an event that comes from both the log and the stream counts once', () => {
  const history = historyOf(['deadlock:resolution-failed', {}]);
  history.add(history.events[0]);
  expect(history.resolutions).toHaveLength(1);
});

test('a dependency deadlock keeps the failures of its moment, and is decided once each task is', () => {
  const history = historyOf(
    ['task:created', { task: task('a', { status: 'failed' }) }],
    ['task:created', { task: task('ok', { status: 'done' }) }],
    ['task:created', { task: task('b', { dependsOn: ['a', 'ok'] }) }],
    ['task:created', { task: task('c', { requires: ['a'] }) }],
    ['deadlock:detected', { taskIds: ['b', 'c'], cycles: [] }],
    ['deadlock:resolved', { taskId: 'b', action: 'retry' }],
    ['task:transition', { task: task('a', { status: 'done' }) }],
  );
  const [deadlock] = history.deadlocks;
  expect(deadlockScene(deadlock, true).edges).toMatchObject([
    { waiter: 'b', blocker: 'a', look: 'cut' },
    { waiter: 'c', blocker: 'a', look: 'cycle' },
  ]);
  expect(isDecided(deadlock)).toBe(false);
  history.add({ id: 99, ts: '', event: 'deadlock:unresolvable', data: { taskId: 'c' } } as any);
  expect(isDecided(deadlock)).toBe(true);
});

test('a crowded wait-for graph keeps its cycle', () => {
  const edges = [
    { waiter: 'x', blocker: 'y', via: 'lock', resource: 'r' },
    { waiter: 'y', blocker: 'x', via: 'subtask' },
  ];
  const crowd = Array.from({ length: 500 }, (_, index) => ({ waiter: `w${index}`, blocker: 'x', via: 'dependency' }));
  const scene = liveScene({ edges: [...crowd, ...edges], cycles: [{ agents: ['x', 'y'], edges }], tasks: [] } as any);
  expect(scene.edges.filter(({ look }) => look === 'cycle')).toMatchObject(edges);
  expect([scene.figures.size, scene.omitted]).toEqual([18, 484]);
});

test('the heatmap shares out holding and waiting over its steps', () => {
  const { spans } = historyOf(
    ['resource:allocated', { taskId: 'a', resource: 'r' }],
    ['resource:waiting', { taskId: 'b', resource: 'r' }],
    ['resource:released', { taskId: 'a', resource: 'r' }],
    ['resource:allocated', { taskId: 'b', resource: 'r' }],
  );
  expect(heatRows(spans, { from: 0, to: 4000, steps: 2 })).toEqual([
    {
      resource: 'r',
      total: { held: 3000, waited: 2000 },
      cells: [
        { held: 1, waited: 0.5 },
        { held: 0.5, waited: 0.5 },
      ],
    },
  ]);
});

test('the rate looks back a minute, and a burst shows however long the steps are', () => {
  const times = [10_000, 20_000, 200_000];
  expect(ratePerMinute(times, { from: 0, to: 240_000, steps: 8 })).toEqual([2, 2, 2, 0, 0, 0, 1, 1]);
  expect(ratePerMinute(times, { from: 0, to: 7_200_000, steps: 2 })).toEqual([2, 0]);
});

test('the success rate starts with the first try', () => {
  const tries = [
    { at: 15, worked: false },
    { at: 30, worked: true },
  ];
  expect(successTrend(tries, { from: 0, to: 30, steps: 3 })).toEqual([undefined, 0, 0.5]);
});

test('subtasks come under their parents, whenever they were made', () => {
  const tasks = [task('p'), task('q'), task('p/a', { parent: 'p' }), task('p/a/b', { parent: 'p/a' })];
  expect(hierarchy(tasks, []).map(({ task, depth }) => `${depth} ${task.id}`)).toEqual([
    '0 p',
    '1 p/a',
    '2 p/a/b',
    '0 q',
  ]);
});

test('a wide fan-in leaves room for what comes after it', () => {
  const many = Array.from({ length: 100 }, (_, index) => task(`t${index}`));
  const tasks = [...many, task('join', { dependsOn: many.map(({ id }) => id) }), task('end', { requires: ['join'] })];
  expect([...neighbourhood(linksOf(tasks), 'join', 10, 2)]).toEqual(['join', 't0', 't1', 'end']);
});

test('a fix belongs to its attempt, and a retry begins another', () => {
  const [spawned, finished] = [
    ['agent:spawned', { taskId: 'a' }],
    ['agent:finished', { taskId: 'a', exitCode: 1 }],
  ] as any;
  const { events } = historyOf(spawned, finished, ['task:fix', { taskId: 'a' }], spawned, finished, spawned);
  expect(attemptsOf(events, 'a').map(({ from, to }) => [from, to])).toEqual([
    [0, 4000],
    [5000, undefined],
  ]);
});

test('output loses its colours and redrawn lines, and shows other control characters', () => {
  expect(plainOutput('\x1b[1;32mok\x1b[0m\r\n10%\r100%\n[x]\n\u202eab\x07')).toBe('ok\n100%\n[x]\n\\u202eab\\u0007');
});

test('an attempt that was retried has failed, though its command exited with 0', () => {
  const attempt: [string, object][] = [
    ['agent:spawned', { taskId: 'a' }],
    ['agent:finished', { taskId: 'a', exitCode: 0 }],
  ];
  const { events } = historyOf(...attempt, ['task:retry', { taskId: 'a', attempt: 1, maxRetries: 1 }], ...attempt);
  expect(attemptsOf(events, 'a').map(({ hasFailed }) => hasFailed)).toEqual([true, undefined]);
});

test.each([
  ['mission', 'approve reject', { taskId: undefined }, 'approve reject'],
  ['spending', 'approve reject', { taskId: undefined, gateId: 'spend-cap' }, 'approve reject'],
  ['start', 'approve reject', {}, 'approve reject'],
  ['victim', 'approve reject', { message: 'Deadlock: a waits for b.' }, 'approve reject'],
  ['again', 'approve reject revise', { gateId: 'escalation' }, 'approve revise reject'],
  ['review', 'approve reject revise', { gateId: 'judge' }, 'approve revise reject'],
  ['blocked', 'resolve reject', {}, 'absorb retry fail'],
  ['blocked', 'approve reject resolve', {}, 'approve absorb retry fail'],
])('a question of the kind %s that takes "%s" offers its own answers', (question, takes, more, offers) => {
  const request: any = { taskId: 'a', gateId: 'g', message: '', answers: takes.split(' '), ...more };
  expect(questionOf(request)).toBe(question);
  expect(answersTo(request).map(({ answer }) => answer)).toEqual(offers.split(' '));
});

test('a patch is split into files, whose headers do not count as changes', () => {
  const diff = [
    ...[
      'diff --git a/a b.txt b/a b.txt',
      '--- a/a b.txt',
      '+++ b/a b.txt',
      '@@ -1 +1,2 @@',
      '-x',
      '+diff --git y',
      '+',
    ],
    ...['diff --git a/p.png b/p.png', 'index 1..2', 'Binary files differ'],
  ].join('\n');
  expect(filesOf(diff)).toMatchObject([
    { path: 'a b.txt', added: 2, removed: 1 },
    { path: 'p.png', lines: ['Binary files differ'] },
  ]);
});
