import { expectOneVictim, overlaps } from '../../support/lock-checks';
import { lock, ring, script } from '../../support/lock-scripts';
import { awaitFile, useStage } from '../../support/stage';

const stage = useStage({ hasKey: false });

test.each([
  [2, {}],
  [3, {}],
  [3, { continueAsNewAfter: 2 }],
])('a ring of %i has one victim, and every task finishes once (%j)', async (size, settings) => {
  const end = await stage.run({ settings: { maxConcurrency: 50, ...settings }, tasks: ring(size) });

  expectOneVictim(end, size);
});

test('the task with the lowest priority gives way, and an alert threshold is heard', async () => {
  const tasks = ring(3, (index) => ({ priority: index === 1 ? 0 : 5 }));
  const end = await stage.run({ settings: { alerts: { deadlockRate: 0 } }, tasks });

  expect(end.named('deadlock:resolved')).toMatchObject([
    { taskId: 't1', reason: expect.stringContaining('lowest priority') },
  ]);
  expect(end.named('deadlock:alert')).toContainEqual({ metric: 'deadlockRate', value: 1, threshold: 0 });
});

test('declared resources are granted together, so opposite orders do not deadlock', async () => {
  const task = (title: string, resources: string[]) => ({ title, resources, run: 'mkdir busy && rmdir busy' });
  const end = await stage.run({ tasks: [task('A', ['x', 'y']), task('B', ['y', 'x']), task('C', ['y'])] });

  expect(end.report).toMatchObject({ allPassed: true, metrics: { totalDetections: 0 } });
  expect(overlaps(end.events)).toEqual([]);
});

test('a long wait with no cycle has no victim, stops the clock, and shows in why', async () => {
  const waiter = { title: 'W', maxDuration: '2s', run: script(lock('x'), 'echo got it') };
  const settings = { deadlockScanInterval: 100, lockTimeout: { escalationThreshold: 100, maxWaitTime: 2500 } };
  const scene = await stage.start({
    settings,
    tasks: [{ title: 'H', resources: ['x'], run: awaitFile('let-go') }, waiter],
  });
  await scene.seen('log', ({ level }) => level === 'warn');

  expect((await stage.cli.unknot('why', scene.id, 'W')).stdout).toMatch(
    /^"W" waits for the lock "x", held by "H"\n└─ "H" is running/,
  );
  scene.write('let-go');
  const end = await scene.finish();
  expect(end.report).toMatchObject({ allPassed: true, metrics: { totalDetections: 0, timeoutEscalations: 2 } });
});
