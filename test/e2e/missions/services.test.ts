// `service` and `always`, on a real server.
import { awaitFile, useStage } from '../../support/stage';
import { until } from '../../support/until';

const stage = useStage({ hasKey: false });
const service = (fields: object = {}) => ({
  title: 'App',
  run: 'echo up >> starts; echo $$ > pid; exec sleep 600',
  service: { ready: 'kill -0 $(cat pid)' },
  ...fields,
});
const use = (title: string, run = 'true') => ({ title, requires: ['App'], run: `kill -0 $(cat pid) && ${run}` });
const tidy = (fields: object = {}) => ({
  title: 'Tidy',
  dependsOn: ['Test'],
  always: true,
  run: 'echo tidy >> tidied',
  ...fields,
});
const isAlive = (pid: string) => {
  try {
    return process.kill(Number(pid), 0);
  } catch {
    return false;
  }
};

describe('a service', () => {
  test('is waited for, takes no slot once it is ready, and is stopped after its dependents', async () => {
    const app = service({ run: `${awaitFile('go')}; echo $$ > pid; exec sleep 600` });
    const scene = await stage.start({
      settings: { maxConcurrency: 1 },
      tasks: [app, use('A'), { ...use('B'), forEach: [1, 2] }],
    });
    await scene.seen('agent:spawned');
    expect((await scene.mission.why('A')).map(({ reason }) => reason)).toEqual([
      'waits for the service "App" to be ready',
      expect.stringContaining('is starting, and not ready yet'),
    ]);
    scene.write('go');
    const end = await scene.finish();
    expect([end.report.allPassed, end.named('service:ready'), isAlive(end.read('pid'))]).toEqual([
      true,
      [{ taskId: 'App' }],
      false,
    ]);
    expect((await end.mission.replay()).ok).toBe(true);
  });

  test('that dies, leaves, or never becomes ready fails with its log', async () => {
    const tasks = [
      service({ title: 'Dies', run: 'echo port in use >&2; exit 3' }),
      service({ title: 'Leaves', run: 'echo detached' }),
      service({ title: 'Slow', run: 'echo still loading; sleep 600', service: { ready: 'false' }, maxDuration: '2s' }),
      service({ title: 'Unchecked', run: 'sleep 600', service: { ready: 'no-such-program' } }),
      { title: 'Use', requires: ['Dies', 'Leaves', 'Unchecked'], run: 'true' },
    ];
    const { report } = await stage.run({ tasks });
    expect(report.tasks.map(({ error }) => error)).toEqual([
      expect.stringContaining('port in use'),
      expect.stringMatching(/stay in the foreground[^]*detached/),
      expect.stringMatching(/not ready after 2s[^]*still loading/),
      expect.stringContaining('no-such-program'),
      expect.stringContaining('blocked by'),
    ]);
  });

  test('is started again after it has died, and for a dependent that runs after resume', async () => {
    const tasks = [
      service({ maxRetries: 1 }),
      use('Kill', 'kill $(cat pid)'),
      { ...use('Later', 'test -e fixed'), dependsOn: ['Kill'] },
    ];
    const first = await stage.run({ settings: { continueAsNewAfter: 3 }, tasks });
    expect([first.statuses, first.lines('starts').length]).toEqual([{ App: 'done', Kill: 'done', Later: 'failed' }, 2]);
    first.write('fixed');
    await first.mission.resume();
    const end = await first.finish();
    expect([end.report.allPassed, end.lines('starts').length, isAlive(end.read('pid'))]).toEqual([true, 3, false]);
  });

  test('gives way with its lock to another that is needed first', async () => {
    const both = { resources: ['port'], service: { ready: 'true' } };
    const tasks = [
      service({ title: 'Second', priority: 9, ...both }),
      service({ title: 'First', ...both }),
      { title: 'A', requires: ['First'], run: 'true' },
      { title: 'B', requires: ['Second', 'A'], run: 'true' },
    ];
    const end = await stage.run({ tasks });
    expect([end.report.allPassed, await end.mission.decisions()]).toMatchObject([
      true,
      [{ taskId: 'Second', action: 'preempt' }],
    ]);
  });
});

describe('a clean-up', () => {
  const held = { title: 'Test', run: `touch started; ${awaitFile('go')}` };

  test('runs after a failure, absorbs nothing, and runs again with what is before it', async () => {
    const tasks = [{ title: 'Test', run: 'test -e fixed' }, tidy(), { title: 'Ship', requires: ['Tidy'], run: 'true' }];
    const first = await stage.run({ tasks });
    expect([first.report.status, first.statuses]).toEqual(['failed', { Test: 'failed', Tidy: 'done', Ship: 'failed' }]);
    expect((await first.mission.decisions()).map(({ taskId }) => taskId)).toEqual(['Ship']);
    first.write('fixed');
    await first.mission.resume();
    const end = await first.finish();
    expect([end.report.allPassed, end.lines('tidied').length]).toEqual([true, 2]);
  });

  test('runs once after a cancel, when the tasks have stopped, also in a paused mission', async () => {
    const tasks = [
      { title: 'Work', run: 'echo $$ > pid; touch started; exec sleep 600' },
      { title: 'Test', requires: ['Work'], run: 'true' },
    ];
    const scene = await stage.start({
      tasks: [...tasks, tidy({ run: '! kill -0 $(cat pid) && echo tidy >> tidied' })],
    });
    await until(() => scene.has('started'), 'the work');
    await scene.mission.pause();
    await scene.mission.cancel();
    expect(scene.lines('tidied')).toHaveLength(1);
    expect(await scene.finish()).toMatchObject({
      report: { status: 'cancelled' },
      statuses: { Work: 'failed', Test: 'pending', Tidy: 'done' },
    });
  });

  test('runs after a deadline, and fails the mission if it fails', async () => {
    const { report } = await stage.run({
      deadline: '2s',
      settings: { sla: { violationAction: 'fail' } },
      tasks: [held, tidy({ run: 'exit 1' })],
    });
    expect(report).toMatchObject({
      status: 'failed',
      error: expect.stringMatching(/deadline.*clean-up "Tidy" failed/),
    });
  });

  test('is stopped by a second cancel', async () => {
    const scene = await stage.start({
      settings: { continueAsNewAfter: 1 },
      tasks: [held, tidy({ run: 'touch tidying; sleep 600' })],
    });
    await until(() => scene.has('started'), 'the work');
    const first = scene.mission.cancel();
    await until(() => scene.has('tidying'), 'the clean-up');
    await Promise.all([first, scene.mission.cancel()]);
    const end = await scene.finish();
    expect([end.report.status, end.task('Tidy').failureKind]).toEqual(['cancelled', 'cancelled']);
  });
});
