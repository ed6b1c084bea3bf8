import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { awaitFile, useStage } from '../../support/stage';
import { temporalProgram } from '../../support/temporal';
import { until } from '../../support/until';

const stage = useStage();
const noting = (title: string, more = {}) => ({ title, run: `echo ${title} >> ledger`, ...more });

describe('with no Unknot client', () => {
  const start = (workflowId: string, document: unknown) =>
    stage.temporal.client.workflow.start('missionWorkflow', { taskQueue: 'unknot', workflowId, args: [document] });

  test('a plain Temporal client runs a mission, and reads its status and result', async () => {
    const handle = await start('plain', { tasks: [{ title: 'A', run: 'echo hello' }] });

    const report = await handle.result();
    expect(report).toMatchObject({ missionId: 'plain', status: 'completed', tasks: [{ id: 'A', output: 'hello\n' }] });
    expect(await handle.query('status')).toEqual(report);
  });

  test('`temporal workflow start` does too', async () => {
    const input = JSON.stringify({ tasks: [{ title: 'A', run: 'touch by-temporal' }] });
    const flags = ['--type', 'missionWorkflow', '--task-queue', 'unknot', '-w', 'by-temporal', '--input', input];
    await promisify(execFile)(await temporalProgram(), ['workflow', 'start', ...flags], { env: stage.cli.env });

    expect(await stage.unknot.mission('by-temporal').result()).toMatchObject({ allPassed: true });
    expect(stage.cli.has('by-temporal')).toBe(true);
  });

  test.each([
    ['cycle', { tasks: [noting('A', { dependsOn: ['B'] }), noting('B', { dependsOn: ['A'] })] }, /A.+B.+A/],
    ['misspelt', { tasks: [noting('A', { dependOn: [] })] }, /dependOn.+dependsOn/],
    ['text', 'run everything', /mission/i],
    ['nothing', undefined, /mission/i],
  ])('an invalid mission (%s) fails its workflow with the cause', async (id, document, cause) => {
    const handle = await start(id, document);

    await expect(handle.result()).rejects.toMatchObject({
      cause: { type: 'InvalidMission', message: expect.stringMatching(cause) },
    });
    expect(await stage.cli.unknot('status', id)).toMatchObject({ code: 2, stderr: expect.stringMatching(cause) });
  });

  test('a stray signal wedges nothing', async () => {
    const scene = await stage.start({ tasks: [{ title: 'A', run: awaitFile('go') }] });
    await scene.seen('agent:spawned');
    const { workflow } = stage.temporal.client;
    const junk = [null, 7, [null], [{ type: 'knots' }], { events: [null], taskId: 'A', run: 1, attempt: 1 }];
    for (const payload of junk) {
      for (const name of ['progress', 'findings']) await workflow.getHandle(scene.id).signal(name, payload);
    }
    scene.write('go');

    expect((await scene.finish()).report.allPassed).toBe(true);
  });
});

test('when slots are short, priority goes first and then the longest path', async () => {
  const tasks = [
    noting('plain'),
    noting('long'),
    noting('next', { dependsOn: ['long'] }),
    noting('urgent', { priority: 5 }),
  ];
  const end = await stage.run({ settings: { maxConcurrency: 1 }, tasks });

  expect(end.lines('ledger')).toEqual(['urgent', 'long', 'plain', 'next']);
});

test("a dependency's result reaches a command agent and a Claude agent", async () => {
  const team = [{ name: 'cat', command: 'cat' }, { name: 'claude' }];
  const reader = (assignTo: string) => ({ title: assignTo, assignTo, description: 'Read it.', dependsOn: ['A'] });
  const end = await stage.run(
    { team, tasks: [{ title: 'A', run: 'echo forty-two' }, reader('cat'), reader('claude')] },
    { model: () => 'Read.' },
  );

  expect(end.task('cat').output).toMatch(/Read it\.[^]*forty-two/);
  expect(end.requests()[0].text).toContain('forty-two');
});

describe.each([{}, { continueAsNewAfter: 1 }])('steering (%j)', (settings) => {
  test('a paused mission finishes what runs and starts nothing until it is resumed', async () => {
    const tasks = [{ title: 'A', run: awaitFile('go') }, noting('B', { dependsOn: ['A'] })];
    const scene = await stage.start({ settings, tasks });
    await scene.seen('agent:spawned');
    expect((await stage.cli.unknot('pause', scene.id)).code).toBe(0);
    scene.write('go');
    await scene.seen('task:transition', ({ to }) => to === 'done');

    expect(await scene.mission.why('B')).toMatchObject([{ reason: expect.stringContaining('paused') }]);
    expect(scene.has('ledger')).toBe(false);
    expect((await stage.cli.unknot('resume', scene.id)).code).toBe(0);
    expect((await scene.finish()).lines('ledger')).toEqual(['B']);
  });

  test('resume runs only what a failed mission had not done, and event numbers go on', async () => {
    const tasks = [
      noting('A'),
      { title: 'B', requires: ['A'], run: 'echo B$UNKNOT_ATTEMPT >> ledger; [ -e mended ]' },
      noting('C', { requires: ['B'] }),
    ];
    const failed = await stage.run({ settings: { ...settings, resolver: 'rules' }, tasks });
    expect(failed.statuses).toEqual({ A: 'done', B: 'failed', C: 'failed' });
    failed.write('mended');
    await failed.mission.resume();
    const end = await failed.finish();

    expect(end.report.allPassed).toBe(true);
    expect(end.lines('ledger')).toEqual(['A', 'B1', 'B2', 'C']);
    expect(end.named('mission:completed')).toHaveLength(2);
    await expect(end.mission.resume()).rejects.toThrow('nothing to resume');
  });

  test('cancel ends the mission, and a second one is told that it has ended', async () => {
    const tasks = [{ title: 'A', run: 'touch runs; sleep 600' }, noting('B', { dependsOn: ['A'] })];
    const scene = await stage.start({ settings, tasks });
    await until(() => scene.has('runs'));
    await scene.mission.cancel();
    const end = await scene.finish();

    expect(end.report.status).toBe('cancelled');
    expect(end.has('ledger')).toBe(false);
    await expect(end.mission.cancel()).rejects.toThrow('has ended');
  });
});

test("a running task's time moves, and a failure on stdout is reported with its lines", async () => {
  const scene = await stage.start({
    tasks: [{ title: 'A', run: `touch began; ${awaitFile('go')}; printf 'FAIL one\\nexpected 1, got 2\\n'; exit 1` }],
  });
  const time = async () => (await scene.mission.status()).tasks[0].duration;
  await until(() => scene.has('began'));
  const first = await time();
  await until(async () => (await time()) > first + 300, 'the time to move');
  scene.write('go');

  expect((await scene.finish()).task('A').error).toContain('FAIL one\nexpected 1, got 2');
});
