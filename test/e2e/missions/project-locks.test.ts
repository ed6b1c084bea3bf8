import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { connect } from '../../../src/client';
import { locksWorkflowId } from '../../../src/core/ids';
import { project as folderWith } from '../../support/cli';
import { tempFolder } from '../../support/folders';
import { holder, lock, ring, script } from '../../support/lock-scripts';
import { awaitFile, useStage } from '../../support/stage';
import { until } from '../../support/until';

const stage = useStage({ hasKey: false });

/** Missions of a new project that work in one folder. Each of `names` is a lock of that project. */
function newProject(names: string[], resource: object = {}) {
  const [project, workDir] = [`p-${randomUUID().slice(0, 8)}`, tempFolder()];
  const resources = Object.fromEntries(names.map((name) => [name, { scope: 'project', ...resource }]));
  return {
    project,
    start: (tasks: object[], more: any = {}) =>
      stage.start({ resources, tasks, ...more, settings: { project, ...more.settings } }, { workDir }),
    table: () => stage.temporal.client.workflow.getHandle(locksWorkflowId(project)),
    cli: async (...args: string[]) => (await stage.cli.unknot(...args, '--project', project)).stdout,
  };
}

const finishAll = <T>(scenes: { finish(): Promise<T> }[]) => Promise.all(scenes.map((scene) => scene.finish()));

test('five missions share a capacity of 2 in order of arrival, and locks and why show it', async () => {
  const { start, cli } = newProject(['gpu'], { capacity: 2 });
  const scenes = [];
  for (let index = 0; index < 5; index++) {
    const run = script(`echo ${index} >> ledger`, awaitFile(`go-${index}`));
    scenes.push(await start([{ title: 'Train', resources: ['gpu'], run }]));
    await scenes[index].seen(index < 2 ? 'resource:allocated' : 'resource:waiting');
    await until(() => index >= 2 || scenes[0].lines('ledger').length > index);
  }
  const [first] = scenes;

  expect(await cli('locks')).toMatch(new RegExp(`gpu +2 +${first.id} +Train +1 +holds[^]*${scenes[4].id} .*waits, #3`));
  const { stdout } = await stage.cli.unknot('why', scenes[2].id);
  expect(stdout).toContain(`"gpu", held by "Train@${first.id}"`);
  expect(stdout).toContain(`"Train@${first.id}" is running`);

  for (let index = 0; index < 5; index++) {
    await until(() => first.lines('ledger').length === Math.min(5, index + 2));
    first.write(`go-${index}`);
  }
  const ends = await finishAll(scenes);
  expect(first.lines('ledger')).toEqual(['0', '1', '2', '3', '4']);
  expect(ends.flatMap((end) => end.named('deadlock:detected'))).toEqual([]);
});

test('two runs take turns on a lock of unknot.yaml, and so does one that is resumed', async () => {
  const settings = 'maxRetries: 0\nresources: { staging: { scope: project } }';
  const cli = await folderWith({ 'unknot.yaml': settings }, { TEMPORAL_ADDRESS: stage.temporal.address });
  const run = (id: string, last: string) => {
    const lines = script(`echo ${id} in >> ledger`, awaitFile(`go-${id}`), `echo ${id} out >> ledger`, last);
    const file = cli.save({ tasks: [{ title: 'Deploy', resources: ['staging'], run: lines }] }, `${id}.json`);
    return cli.start(['run', file, '--id', id]);
  };
  const waits = (id: string) =>
    until(async () =>
      (await stage.unknot.locks('default')).locks.some(({ queue }) => JSON.stringify(queue).includes(id)),
    );
  try {
    const first = run('first', 'test -e mended');
    await until(() => cli.has('ledger'));
    const second = run('second', 'true');
    await waits('second');
    cli.write('go-first');
    const { code, stdout, stderr } = await first.exited;
    expect([code, stdout + stderr]).toEqual([1, expect.stringContaining('This project has no name')]);

    cli.write('mended');
    const resumed = cli.start(['resume', 'first', '--follow']);
    await waits('first');
    cli.write('go-second');
    expect(await Promise.all([second.exited, resumed.exited])).toMatchObject([{ code: 0 }, { code: 0 }]);
    expect(cli.read('ledger')).toBe(['first', 'second', 'first'].map((id) => `${id} in\n${id} out\n`).join(''));
  } finally {
    await cli.close();
  }
});

test("a mission has the locks of its own task queue, even if another queue's worker checked it", async () => {
  const other = await folderWith({}, { TEMPORAL_ADDRESS: stage.temporal.address, UNKNOT_TASK_QUEUE: 'other' });
  try {
    await other.worker();
    const unknot = await connect({ folder: other.folder, env: other.env, worker: false });
    const host = unknot.session.home.open();
    await unknot.close();
    const document = {
      settings: { project: 'two-queues' },
      resources: { db: { scope: 'project' } },
      tasks: [{ title: 'A', resources: ['db'], run: 'true' }],
    };
    const options = { workflowId: 'two-queues', taskQueue: 'unknot', memo: { host }, args: [document] };
    const mission = await stage.temporal.client.workflow.start('missionWorkflow', options);

    expect(await until(async () => (await mission.describe()).memo?.locks)).toBe(locksWorkflowId('two-queues'));
    await mission.result();
  } finally {
    await other.close();
  }
});

test.each([
  [2, {}],
  [3, { continueAsNewAfter: 3 }],
  [10, {}],
])('a ring across %i missions has one victim, which all of them explain (%j)', async (size, settings) => {
  const { start } = newProject(Array.from({ length: size }, (_, index) => `r${index}`));
  const ends = await finishAll(await Promise.all(ring(size).map((task) => start([task], { settings }))));

  expect(ends.map(({ report }) => report.status)).toEqual(Array(size).fill('completed'));
  expect(ends[0].lines('ledger')).toHaveLength(size);
  expect(ends.filter(({ report }) => report.metrics.preemptionCount > 0)).toHaveLength(1);
  for (const end of ends.slice(0, 2)) {
    const [explanation, ...others] = await end.mission.explain();
    expect(others).toEqual([]);
    for (const { id } of ends.filter((other) => other !== end)) expect(JSON.stringify(explanation)).toContain(`@${id}`);
  }
  for (const { id } of size === 2 ? ends : []) {
    const file = join(tempFolder(), 'export.json');
    await stage.unknot.mission(id).export(file);
    expect(await stage.cli.unknot('replay', file)).toMatchObject({ code: 0, stdout: expect.stringContaining('d1') });
  }
});

test("a ring through a subtask and a mission's own lock has one victim", async () => {
  const { start } = newProject(['p', 'q']);
  const scenes = await Promise.all([
    start([
      {
        title: 'Parent',
        run: script(
          lock('p'),
          'touch has-p',
          `unknot spawn Child --run '${awaitFile('has-own')}; ${lock('own')}'`,
          'unknot wait',
        ),
      },
      { title: 'Other', run: script(lock('own'), 'touch has-own', awaitFile('has-q'), lock('q')) },
    ]),
    start([{ title: 'Far', run: script(lock('q'), 'touch has-q', awaitFile('has-p'), lock('p')) }]),
  ]);
  const ends = await finishAll(scenes);

  expect(ends.map(({ report }) => report.allPassed)).toEqual([true, true]);
  expect(ends[0].report.metrics.preemptionCount + ends[1].report.metrics.preemptionCount).toBe(1);
  expect(ends[0].named('deadlock:detected')[0].cycles[0].agents.sort()).toEqual([
    `Far@${ends[1].id}`,
    'Other',
    'Parent',
    'Parent/Child',
  ]);
});

test('a long wait has no victim, and outlasts the termination of the locks workflow', async () => {
  const { start, table } = newProject(['db']);
  const settings = { deadlockScanInterval: 100 };
  const holding = await start([holder('H', 'db')], { settings });
  await until(() => holding.has('H-holds'));
  const waiting = await start([{ title: 'W', run: script(lock('db'), 'test -e let-go') }], { settings });
  await waiting.seen('resource:waiting');

  const { runId } = await table().describe();
  await table().terminate();
  await until(async () => (await table().describe()).runId !== runId, 'another locks workflow');
  const locks = await until(async () => (await table().query<any>('locks')).locks[0]);
  expect(locks).toMatchObject({ holders: [{ taskId: `H@${holding.id}` }], queue: [{ taskId: `W@${waiting.id}` }] });

  holding.write('let-go');
  for (const { report } of await finishAll([holding, waiting]))
    expect(report).toMatchObject({ allPassed: true, metrics: { totalDetections: 0 } });
});

test("a terminated mission's lock passes on once its processes are gone", async () => {
  const { start } = newProject(['db']);
  const run = script('trap "" TERM', 'echo $$ > pid', awaitFile('never'));
  const holding = await start([{ title: 'H', resources: ['db'], run }], { settings: { killGrace: 500 } });
  await until(() => holding.read('pid'));
  const waiting = await start([{ title: 'W', resources: ['db'], run: '! kill -0 "$(cat pid)"' }]);
  await waiting.seen('resource:waiting');
  await stage.temporal.client.workflow.getHandle(holding.id).terminate();

  expect((await waiting.finish()).report.allPassed).toBe(true);
});

test('another capacity is refused with both missions named, and another project has its own lock', async () => {
  const { start } = newProject(['db']);
  const holding = await start([holder('H', 'db')]);
  await until(() => holding.has('H-holds'));
  const tasks = [{ title: 'W', resources: ['db'], run: 'true' }];

  const refused = await start(tasks, { resources: { db: { scope: 'project', capacity: 2 } } });
  await expect(refused.finish()).rejects.toThrow(
    new RegExp(`capacity of "db" is 2 in mission m-\\w+, but 1 in mission ${holding.id}`),
  );
  expect((await (await newProject(['db']).start(tasks)).finish()).report.allPassed).toBe(true);
  holding.write('let-go');
  await holding.finish();
});

test('projectConcurrency holds the tasks of all missions to its number', async () => {
  const { start } = newProject([]);
  const tasks = ['A', 'B'].map((title) => ({ title, run: 'mkdir busy && sleep 0.2 && rmdir busy' }));
  const scenes = await Promise.all([1, 2].map(() => start(tasks, { settings: { projectConcurrency: 1 } })));

  expect((await finishAll(scenes)).map(({ report }) => report.allPassed)).toEqual([true, true]);
});

test('locks that were taken both ways are named before they deadlock, unless an outer lock guards them', async () => {
  const { start, cli } = newProject(['a', 'b', 'c', 'd', 'outer']);
  const taking = (title: string, ...names: string[]) => ({ title, run: script(...names.map(lock)) });
  const first = await (await start([taking('Up', 'a', 'b'), taking('Safe', 'outer', 'c', 'd')])).finish();
  await stage.temporal.client.workflow.getHandle(`${first.id}/deadlocks`).result();
  const second = await (await start([taking('Down', 'b', 'a'), taking('Safe', 'outer', 'd', 'c')])).finish();

  const text = await cli('locks', '--order');
  expect(text).toContain(`"Up" of mission ${first.id} asked for "b" after "a"`);
  expect(text).toContain(`"Down" of mission ${second.id} asked for "a" after "b"`);
  expect(text).not.toContain('"c"');
  expect((await stage.cli.unknot('status', second.id)).stdout).toContain('taken in both orders');
});

test("two missions that use one name for locks of their own are told of the project's scope, and start no locks workflow", async () => {
  const { start, table } = newProject([]);
  const first = await start([holder('H', 'db')]);
  await until(() => first.has('H-holds'));
  const second = await start([holder('G', 'db')]);

  for (const scene of [first, second]) await scene.seen('log', ({ message }) => message.includes('scope: project'));
  first.write('let-go');
  await finishAll([first, second]);
  await expect(table().describe()).rejects.toThrow('not found');
});
