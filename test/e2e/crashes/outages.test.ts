import { Home } from '../../../src/system/home';
import { readRecord } from '../../../src/temporal/embedded/record';
import { useStage } from '../../support/stage';
import { until } from '../../support/until';
import { bash, held, isGone, latch, ledger, QUICK, started } from '../../support/crash-scripts';

// The embedded server, since its keeper brings it back after a kill.
const stage = useStage({ env: { TEMPORAL_ADDRESS: undefined } });
const recovered = (scene: any) => scene.named('task:recovered').map(({ taskId }: any) => taskId);

test('after SIGKILL of the worker, commands and an agent carry on where they were', async () => {
  const eighth = latch();
  const restarted = latch();
  const tasks = [held('alive'), held('finished', 'early'), { title: 'agent', description: 'Count.' }];
  const scene = await stage.start(
    { settings: QUICK, team: [{ name: 'counter' }], tasks },
    {
      async model({ turn }) {
        if (turn === 8) await (eighth.open(), restarted.opened);
        return turn < 12 ? bash(`echo ${turn} >> turns`) : 'Counted.';
      },
    },
  );
  const starts = await started(scene, 2);
  await eighth.opened;

  stage.worker.child.kill('SIGKILL');
  await stage.worker.exited;
  scene.write('early');
  await until(() => isGone(starts[1]!.runner));
  stage.worker = await stage.cli.worker();
  restarted.open();
  await until(() => recovered(scene).includes('alive'));
  scene.write('go');
  const end = await scene.finish();

  expect(end.report.allPassed).toBe(true);
  expect([ledger(end, 'start'), ledger(end, 'end')]).toEqual([starts, starts]);
  expect(recovered(end)).toEqual(expect.arrayContaining(['alive', 'finished']));
  expect(end.named('task:retry')).toEqual([]);
  // The eighth had not been answered.
  expect(end.requests().map(({ turn }) => turn)).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 8, 9, 10, 11, 12]);
  expect(end.lines('turns').map(Number)).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]);
});

test('after SIGKILL of Temporal, every command has run once', async () => {
  const tasks = [held('alive'), held('finished', 'early'), held('next', 'early', { dependsOn: ['finished'] })];
  const scene = await stage.start({ settings: QUICK, tasks });
  const starts = await started(scene, 2);

  process.kill(readRecord(Home.of(stage.cli.folder, {}))!.server!.pid, 'SIGKILL');
  scene.write('early');
  await started(scene, 3);
  scene.write('go');
  const end = await scene.finish();

  expect(end.report.allPassed).toBe(true);
  expect(ledger(end, 'end')).toEqual([...starts, expect.objectContaining({ task: 'next', attempt: 1 })]);
  expect(ledger(end, 'start')).toEqual(ledger(end, 'end'));
});

test('a task whose runner is killed is retried, after its command is gone', async () => {
  const task = held('A');
  const run = `echo $$ >> shells; ${task.run}`;
  const scene = await stage.start({ settings: { ...QUICK, maxRetries: 1 }, tasks: [{ ...task, run }] });
  const [first] = await started(scene, 1);

  process.kill(first!.runner, 'SIGKILL');
  await started(scene, 2);
  expect(isGone(Number(scene.lines('shells')[0]))).toBe(true);
  scene.write('go');
  const end = await scene.finish();

  expect(ledger(end, 'end')).toMatchObject([{ attempt: 2 }]);
  expect(recovered(end)).toEqual(['A']);
  expect(end.named('task:retry')).toMatchObject([{ attempt: 1 }]);
});

test('a worker that is frozen past its heartbeat timeout, and thaws beside a second, repeats nothing', async () => {
  const tasks = [held('A'), held('B'), held('C', 'go', { dependsOn: ['A', 'B'] })];
  const scene = await stage.start({ settings: QUICK, tasks });
  const starts = await started(scene, 2);

  stage.worker.child.kill('SIGSTOP');
  await stage.cli.worker();
  await until(async () => {
    const { client } = await stage.unknot.session.temporal();
    const { raw } = await client.workflow.getHandle(`${scene.id}/task/A/1`).describe();
    return raw.pendingActivities![0]!.attempt! > 1;
  });
  stage.worker.child.kill('SIGCONT');
  await until(() => recovered(scene).includes('A'));
  scene.write('go');
  const end = await scene.finish();

  expect(end.report.allPassed).toBe(true);
  expect(ledger(end, 'end')).toEqual([...starts, expect.objectContaining({ task: 'C', attempt: 1 })]);
  expect(ledger(end, 'start')).toEqual(ledger(end, 'end'));
});
