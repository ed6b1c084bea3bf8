import { project } from '../../support/cli';
import { useStage } from '../../support/stage';
import { until } from '../../support/until';
import { grandchildOf, held, isGone, ledger, QUICK, started, stubborn } from '../../support/crash-scripts';

describe('a worker', () => {
  const stage = useStage({ hasKey: false });

  async function stopWorker(signal: NodeJS.Signals) {
    stage.worker.child.kill(signal);
    expect((await stage.worker.exited).code).toBe(0);
  }

  test('stops its runners on each signal, spends no retry, and leaves them alive with --keep-runners', async () => {
    const scene = await stage.start({ settings: QUICK, tasks: [held('A')] });
    for (const [index, signal] of (['SIGTERM', 'SIGINT', 'SIGHUP'] as const).entries()) {
      const { runner } = (await started(scene, index + 1))[index]!;
      await stopWorker(signal);
      await until(() => isGone(runner));
      stage.worker = await stage.cli.worker(signal === 'SIGHUP' ? ['--keep-runners'] : []);
    }
    const kept = (await started(scene, 4))[3]!;
    await stopWorker('SIGTERM');
    stage.worker = await stage.cli.worker();
    scene.write('go');
    const end = await scene.finish();

    expect(end.report.allPassed).toBe(true);
    expect(ledger(end, 'end')).toEqual([kept]);
    expect(end.named('task:retry')).toEqual([]);
  });

  test('leaves it to a person whether a task with side effects runs again: failed, lost or interrupted', async () => {
    const sideEffects = true;
    const failed = { title: 'failed', sideEffects, run: 'echo ran >> failures; exit 1' };
    const tasks = [failed, held('interrupted', 'go', { sideEffects }), held('lost', 'go', { sideEffects })];
    const scene = await stage.start({ settings: { ...QUICK, maxRetries: 3 }, tasks });
    process.kill((await started(scene, 2))[1]!.runner, 'SIGKILL');
    await until(() => scene.named('approval:requested').length === 2);
    await stopWorker('SIGTERM');
    stage.worker = await stage.cli.worker();
    await until(() => scene.named('approval:requested').length === 3);

    const approvals: any[] = await stage.cli.json('approvals', scene.id);
    const of = (task: string) => approvals.find(({ taskId }) => taskId === task);
    expect(of('failed').message).toContain('it failed');
    expect(of('lost').message).toContain('outcome is unknown');
    expect(of('interrupted').message).toContain('outcome is unknown');
    expect(scene.named('task:retry:blocked')).toHaveLength(3);
    expect(ledger(scene, 'start')).toHaveLength(2);

    scene.write('go');
    const answers = { failed: 'reject', lost: 'approve', interrupted: 'approve' };
    await Promise.all(Object.entries(answers).map(([task, answer]) => stage.cli.json(answer, of(task).requestId)));
    const end = await scene.finish();

    expect(end.statuses).toEqual({ failed: 'failed', lost: 'done', interrupted: 'done' });
    expect(end.lines('failures')).toEqual(['ran']);
    expect(ledger(end, 'end').map(({ attempt }) => attempt)).toEqual([2, 2]);
  });
});

describe('with the embedded server', () => {
  let cli: Awaited<ReturnType<typeof project>>;
  const folder = { lines: (name: string) => cli.read(name).split('\n').filter(Boolean) };
  beforeEach(async () => void (cli = await project()));
  afterEach(() => cli.close());

  test('Ctrl-C in run stops the tasks and says how to carry on, which repeats no finished task', async () => {
    const tasks = [held('A', 'ledger'), held('B', 'go', { dependsOn: ['A'] })];
    const first = cli.start(['run', cli.save({ settings: { ...QUICK, maxRetries: 0 }, tasks })]);
    const { runner } = (await started(folder, 2))[1]!;
    first.child.kill('SIGINT');
    const { code, stderr } = await first.exited;
    expect(code).toBe(130);
    await until(() => isGone(runner));

    cli.write('go');
    const report = await cli.json(...stderr.match(/To carry on: unknot (.*)/)![1]!.split(' '));
    expect(report.allPassed).toBe(true);
    expect(ledger(folder, 'end')).toMatchObject([{ attempt: 1 }, { attempt: 2 }]);
  });

  test('cancel stops the processes although no worker is running', async () => {
    const run = cli.start(['run', cli.save({ settings: QUICK, tasks: [stubborn('A')] }), '--id', 'm']);
    const grandchild = await grandchildOf(folder, 'A');
    run.child.kill('SIGKILL');
    await run.exited;

    expect(await cli.json('cancel', 'm')).toMatchObject({ status: 'cancelled' });
    expect(isGone(grandchild)).toBe(true);
  });
});
