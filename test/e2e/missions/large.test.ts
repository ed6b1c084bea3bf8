// The large and slow forms of scenarios in test/integration/missions.
import { expectOneVictim } from '../../support/lock-checks';
import { holder, lock, ring, script } from '../../support/lock-scripts';
import { awaitFile, useStage } from '../../support/stage';
import { until } from '../../support/until';

const stage = useStage({ hasKey: false });

test('a ring of 12 has one victim, and every task finishes once', async () => {
  expectOneVictim(await stage.run({ settings: { maxConcurrency: 50 }, tasks: ring(12) }), 12);
});

test('a cycle 12 levels deep is found and undone', async () => {
  const descend = `if [ "$1" = 12 ]; then ${lock('x')}; else unknot spawn s --run "sh descend.sh $(($1 + 1))" --wait; fi; echo $1 >> ledger`;
  const end = await stage.run(
    { tasks: [{ title: 'P', run: script(lock('x'), 'sh descend.sh 0') }] },
    { files: { 'descend.sh': descend } },
  );

  expect(end.report.allPassed).toBe(true);
  expect(end.named('deadlock:detected')).toMatchObject([{ cycles: [{ depth: 12, resources: ['x'] }] }]);
  expect(end.lines('ledger').map(Number)).toEqual([12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0]);
});

test('a mission of 6 MB travels by reference, also through continue-as-new', async () => {
  const tasks = Array.from({ length: 6 }, (_, index) => ({
    title: `t${index}`,
    description: String(index).repeat(1_000_000),
    run: 'wc -c < "$UNKNOT_PROMPT_FILE" >> ledger',
  }));
  const end = await stage.run({ settings: { continueAsNewAfter: 3 }, tasks });

  expect(end.lines('ledger').filter((size) => Number(size) > 1_000_000)).toHaveLength(6);
});

test('holders and the order of the queue survive a killed worker and continue-as-new', async () => {
  const waiter = (title: string) => ({
    title,
    run: script(awaitFile(`go-${title}`), lock('x'), `echo ${title} >> ledger`),
  });
  const settings = { continueAsNewAfter: 2, heartbeatTimeout: '2s' };
  const scene = await stage.start({ settings, tasks: [holder('H', 'x'), waiter('A'), waiter('B'), waiter('C')] });
  await until(() => scene.has('H-holds'));
  for (const title of ['C', 'A', 'B']) {
    scene.write(`go-${title}`);
    await scene.seen('resource:waiting', ({ taskId }) => taskId === title);
  }
  stage.worker.child.kill('SIGKILL');
  await stage.worker.exited;
  stage.worker = await stage.cli.worker();
  expect(scene.has('ledger')).toBe(false);
  scene.write('let-go');
  const end = await scene.finish();

  expect(end.lines('ledger')).toEqual(['C', 'A', 'B']);
  expect(end.report.tasks.map(({ attempts }) => attempts)).toEqual([1, 1, 1, 1]);
});
