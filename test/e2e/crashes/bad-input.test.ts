import { readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { useStage } from '../../support/stage';
import { held, QUICK, started } from '../../support/crash-scripts';

const stage = useStage({ hasKey: false });
const settings = { ...QUICK, maxRetries: 3 };

test('a missing program or folder fails its task once, and is named', async () => {
  const tasks = [
    { title: 'program', run: 'no-such-program --flag' },
    { title: 'folder', workDir: 'no-such-folder', run: 'true' },
    { title: 'agent', assignTo: 'absent', description: 'Work.' },
  ];
  const end = await stage.run({ settings, team: [{ name: 'absent', command: './no-such-agent' }], tasks });

  expect(end.report.tasks).toMatchObject(
    ['"no-such-program" was not found', 'no-such-folder does not exist', '"./no-such-agent" was not found'].map(
      (cause) => ({ status: 'failed', failureKind: 'setup', attempts: 1, error: expect.stringContaining(cause) }),
    ),
  );
});

test('a flood of binary output leaves a capped log and a short tail', async () => {
  const tasks = [{ title: 'A', run: 'head -c 50000000 /dev/urandom; echo the end' }];
  const end = await stage.run({ settings: { maxLogBytes: 100_000 }, tasks });

  expect(end.task('A')).toMatchObject({ status: 'done', output: expect.stringMatching(/^[^]{1,2000}the end\n$/) });
  expect(statSync(join(stage.unknot.session.home.logs(end.id, 'A'), '1.log')).size).toBeLessThanOrEqual(100_000);
});

test('a RunStore that a crash has damaged fails the task by name, and works again once deleted', async () => {
  const { home } = stage.unknot.session;
  const storeFiles = () => readdirSync(home.path).filter((name) => name.startsWith('runs.db'));
  const scene = await stage.start({ settings, tasks: [held('A')] });
  const [{ runner }] = await started(scene, 1);
  stage.worker.child.kill('SIGKILL');
  process.kill(runner, 'SIGKILL');
  await stage.worker.exited;
  for (const name of storeFiles()) writeFileSync(home.file(name), 'not a database'.repeat(1000));
  stage.worker = await stage.cli.worker();
  const failed = await scene.finish();

  expect(failed.task('A')).toMatchObject({
    status: 'failed',
    failureKind: 'setup',
    attempts: 1,
    error: expect.stringMatching(/runs\.db.*delete it/),
  });

  scene.write('go');
  for (const name of storeFiles()) rmSync(home.file(name));
  await scene.mission.resume();
  expect((await scene.finish()).statuses).toEqual({ A: 'done' });
});
