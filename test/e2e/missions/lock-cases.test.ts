import { createServer, type AddressInfo } from 'node:net';
import { holder, lock, ring, script } from '../../support/lock-scripts';
import { awaitFile, useStage } from '../../support/stage';
import { until } from '../../support/until';

const stage = useStage({ hasKey: false });

test('two readers that both upgrade end one after the other', async () => {
  const reader = (title: string, other: string) => ({
    title,
    run: script(`${lock('db')} --shared`, `touch ${title}`, awaitFile(other), lock('db'), 'mkdir busy', 'rmdir busy'),
  });
  const end = await stage.run({ tasks: [reader('A', 'B'), reader('B', 'A')] });

  expect(end.report).toMatchObject({ allPassed: true, metrics: { preemptionCount: 1 } });
});

test('a cycle through a queue is undone by reordering, and nobody is stopped', async () => {
  const tasks = [
    { title: 'A', run: script(`${lock('x')} --shared`, 'touch a', awaitFile('b-waits'), lock('y')) },
    { title: 'B', run: script(lock('y'), awaitFile('c-waits'), `${lock('x')} --shared`) },
    { title: 'C', run: script(awaitFile('a'), lock('x')) },
  ];
  const scene = await stage.start({ tasks });
  await scene.seen('resource:waiting', ({ taskId }) => taskId === 'C');
  scene.write('c-waits');
  await scene.seen('resource:waiting', ({ taskId }) => taskId === 'B');
  scene.write('b-waits');
  const end = await scene.finish();

  expect(end.named('deadlock:resolved')).toMatchObject([{ taskId: 'B', action: 'reorder' }]);
  expect(end.report.tasks.map(({ attempts }) => attempts)).toEqual([1, 1, 1]);
});

test('a cycle that spare capacity will dissolve has no victim', async () => {
  const tasks = [
    holder('H', 'pool'),
    { title: 'A', run: script(lock('pool'), 'touch a', awaitFile('b'), lock('y')) },
    { title: 'B', run: script(lock('y'), 'touch b', awaitFile('a'), awaitFile('H-holds'), lock('pool')) },
  ];
  const scene = await stage.start({
    resources: { pool: { capacity: 2 } },
    settings: { lockTimeout: { escalationThreshold: 500 } },
    tasks,
  });
  await until(() => scene.named('log').length === 2, 'both to have waited through a scan');
  scene.write('let-go');

  expect((await scene.finish()).report).toMatchObject({ allPassed: true, metrics: { totalDetections: 0 } });
});

describe('the next waiter gets the lock only once the holder is gone', () => {
  const stubborn = `sh -c 'trap "" TERM; echo $$ > pid; while :; do sleep 0.05; done' &`;
  const gone = 'state=$(ps -o stat= -p "$(cat pid)" || true); case "$state" in ""|Z*) ;; *) exit 9;; esac';
  const handle = (id: string) => stage.temporal.client.workflow.getHandle(`${id}/task/H/1`);

  test.each([
    ['fails', {}, (scene: any) => scene.write('let-go'), 'exit'],
    ['times out', { maxDuration: '3s' }, () => {}, 'timeout'],
    ['is cancelled', {}, (scene: any) => handle(scene.id).cancel(), 'cancelled'],
    ['is terminated', {}, (scene: any) => handle(scene.id).terminate('by hand'), 'terminated'],
  ])('when it %s', async (_how, limits, act, failureKind) => {
    const tasks = [
      { title: 'H', resources: ['x'], run: `${stubborn}\n${awaitFile('let-go')}; exit 1`, ...limits },
      { title: 'W', resources: ['x'], run: gone },
    ];
    const scene = await stage.start({ settings: { killGrace: 300 }, tasks });
    await until(() => scene.read('pid'));
    await act(scene);
    const end = await scene.finish();

    expect(end.report.tasks).toMatchObject([{ status: 'failed', failureKind }, { status: 'done' }]);
  });
});

test('a task with side effects is a victim only with approval; refused, its request fails instead', async () => {
  const scene = await stage.start({ tasks: ring(2, () => ({ sideEffects: true })) });
  const first = await scene.seen('approval:requested');
  expect((await scene.mission.why()).map(({ reason }) => reason)).toContainEqual(
    expect.stringContaining('waits for a person'),
  );
  await stage.unknot.answer({ requestId: first.requestId, ruling: 'reject' });
  const second = await scene.seen('approval:requested', ({ taskId }) => taskId !== first.taskId);
  expect(scene.named('deadlock:resolved')).toEqual([]);
  await stage.unknot.answer({ requestId: second.requestId, ruling: 'approve', by: 'ops' });
  const end = await scene.finish();

  expect(end.named('deadlock:resolution-failed')).toMatchObject([{ taskId: first.taskId }]);
  expect(await end.mission.decisions()).toMatchObject([
    { taskId: first.taskId, action: 'spare', decidedBy: 'human' },
    { taskId: second.taskId, action: 'preempt', decidedBy: 'human', resolvedBy: 'ops' },
  ]);
  expect(end.task(first.taskId).attempts).toBe(1);
});

test.each([
  ['warn', false, 'done'],
  ['enforce', true, 'failed'],
])('lockOrdering: %s goes by rank, then by name', async (lockOrdering, refused, status) => {
  const tasks = [{ title: 'A', run: script(lock('z'), lock('b'), lock('a')) }];
  const end = await stage.run({ resources: { z: { rank: 1 } }, settings: { lockOrdering }, tasks });

  expect(end.named('resource:ordering-violation')).toEqual([{ taskId: 'A', resource: 'a', held: 'b', refused }]);
  expect(end.task('A').status).toBe(status);
});

test('lockTimeout aborts a wait, or sends it to the back of the queue', async () => {
  const mission = (timeoutAction: string) => ({
    settings: { lockTimeout: { maxWaitTime: 200, timeoutAction } },
    tasks: [
      { title: 'H', resources: ['x'], run: awaitFile('let-go') },
      { title: 'W', run: `${lock('x')}; echo $? > code; touch let-go` },
    ],
  });
  const aborted = await stage.run(mission('abort'));
  expect([aborted.read('code'), aborted.report.metrics.timeoutAborts]).toEqual(['1\n', 1]);

  const retried = await stage.start(mission('retry'));
  await until(() => retried.named('resource:waiting').length >= 2);
  retried.write('let-go');
  expect((await retried.finish()).read('code')).toBe('0\n');
});

test('bad requests get a clear error, and a lock that is held can be taken again', async () => {
  const tries = [
    'lock release x',
    'lock acquire pool --count 3',
    'ask A why',
    'ask Nobody why',
    'lock acquire x',
    'lock acquire x',
  ];
  const run = tries.map((words) => `unknot ${words} >/dev/null 2>>errors; echo $? >> codes`).join('\n');
  const end = await stage.run({ resources: { pool: { capacity: 2 } }, tasks: [{ title: 'A', run }] });

  expect(end.lines('codes')).toEqual(['2', '2', '2', '2', '0', '0']);
  expect(end.read('errors')).toMatch(/does not hold "x"[^]*capacity of 2[^]*cannot ask itself[^]*no task "Nobody"/);
  expect(await stage.cli.unknot('lock', 'acquire', 'x')).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/inside a task/),
  });
});

test('a worker serves the metrics to Prometheus', async () => {
  const probe = createServer().listen(0, '127.0.0.1');
  await until(() => probe.listening);
  const { port } = probe.address() as AddressInfo;
  await new Promise((resolve) => probe.close(resolve));
  stage.worker.child.kill('SIGTERM');
  await stage.worker.exited;
  stage.worker = await stage.cli.worker(['--metrics', String(port)]);
  await stage.run({ tasks: ring(2) });

  const text = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
  expect(text).toMatch(/^unknot_preemption_count\{.*\} 1$/m);
  expect(text).toMatch(/^unknot_victims\{.*strategy="priority-based".*\} 1$/m);
  expect(text).toMatch(/^unknot_detection_time_count\{.*\} 1$/m);
  expect(text).toMatch(/^unknot_active_allocations\{.*\} 0$/m);
});
