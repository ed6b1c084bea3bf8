// What waits has no activity that beats or polls.
import { deadlockWorkflowId } from '../../../src/core/ids';
import { project } from '../../support/cli';
import { holder, lock, script } from '../../support/lock-scripts';
import { awaitFile, useStage } from '../../support/stage';
import { until } from '../../support/until';

const stage = useStage();
const handleOf = (workflowId: string) => stage.temporal.client.workflow.getHandle(workflowId);
const activitiesOf = async (workflowId: string) => (await handleOf(workflowId).describe()).raw.pendingActivities!;
const isQuiet = ({ activityOptions }: any) => Number(activityOptions.heartbeatTimeout?.seconds ?? 0) === 0;
const hasContinued = async (id: string) => {
  const { runId, raw } = await handleOf(id).describe();
  return raw.workflowExecutionInfo!.firstRunId !== runId;
};

/** Three tasks that wait for a person, in a mission that has continued as new since it started them. */
async function adopted(settings = {}) {
  const approvalGates = [{ id: 'g', name: 'g', hook: 'task:complete', handler: 'human' }];
  const tasks = ['A', 'B', 'C'].map((title) => ({ title, run: 'true' }));
  const scene = await stage.start({ settings: { approvalGates, continueAsNewAfter: 3, ...settings }, tasks });
  await until(() => scene.named('approval:requested').length === 3);
  await until(() => hasContinued(scene.id));
  return scene;
}

test('a mission whose tasks wait has no activity, and hears of their ends', async () => {
  const scene = await adopted();
  const ids = [
    scene.id,
    deadlockWorkflowId(scene.id),
    ...(await scene.mission.status()).tasks.map(({ workflowId }) => workflowId!),
  ];
  await until(async () => (await Promise.all(ids.map(activitiesOf))).flat().length === 0, 'no activity', 20_000);

  for (const { requestId } of scene.named('approval:requested'))
    await scene.mission.answer({ requestId, ruling: 'approve' });
  expect((await scene.finish()).report.allPassed).toBe(true);
  await handleOf(deadlockWorkflowId(scene.id)).result();
});

test('the sweep finds an adopted task and a deadlock workflow that were terminated', async () => {
  const scene = await adopted({ deadlockScanInterval: 100 });
  await handleOf((await scene.mission.status()).tasks[0].workflowId!).terminate();
  await scene.seen('task:transition', ({ taskId, to }) => taskId === 'A' && to === 'failed');
  await handleOf(deadlockWorkflowId(scene.id)).terminate();
  await scene.seen('log', ({ message }) => message.includes('was started again'));
  await scene.mission.cancel();
});

test('a mission that is terminated after continue-as-new has its commands stopped', async () => {
  const tasks = [{ title: 'A', run: script(lock('a'), lock('b'), 'echo $$ > pid', awaitFile('never')) }];
  const scene = await stage.start({ settings: { continueAsNewAfter: 2, deadlockScanInterval: '1h' }, tasks });
  await until(async () => scene.read('pid') && hasContinued(scene.id));
  await handleOf(scene.id).terminate();
  await handleOf(deadlockWorkflowId(scene.id)).result();

  expect(() => process.kill(Number(scene.read('pid')), 0)).toThrow('ESRCH');
});

test("a command, a task's or an agent's, that waits long for a lock is watched with no heartbeat, also across a crash of the worker", async () => {
  const waiter = (title: string, wait: string) => ({
    title,
    run: script(awaitFile('H-holds'), `echo ${title} >> began`, wait, `echo ${title} >> ended`),
  });
  const givesUp = `${lock('x')} & ${awaitFile('give-up')}; kill $!`;
  const tasks = [
    holder('H', 'x'),
    waiter('W', lock('x')),
    waiter('G', givesUp),
    { title: 'Agent', description: 'Wait.' },
  ];
  const bash = { tools: [{ name: 'bash', input: { command: waiter('A', lock('x')).run } }] };
  const scene = await stage.start(
    { settings: { heartbeatTimeout: 1500 }, tasks },
    { model: ({ turn }) => (turn === 1 ? bash : 'Done.') },
  );
  await until(() => scene.named('resource:waiting').length === 3);
  for (const { workflowId } of (await scene.mission.status()).tasks.slice(1)) {
    await until(async () => (await activitiesOf(workflowId!)).some(isQuiet), 'a watch with no heartbeat');
  }

  stage.worker.child.kill('SIGKILL');
  await stage.worker.exited;
  scene.write('give-up');
  await until(() => scene.lines('ended').includes('G'));
  stage.worker = await stage.cli.worker();
  await scene.seen('task:transition', ({ taskId, to }) => taskId === 'G' && to === 'done');
  scene.write('let-go');
  const end = await scene.finish();

  expect(end.report.allPassed).toBe(true);
  expect([end.lines('began').sort(), end.lines('ended').sort()]).toEqual([
    ['A', 'G', 'W'],
    ['A', 'G', 'W'],
  ]);
});

test('a command whose host dies while it waits gives up its locks before its wait ends', async () => {
  const resources = { x: { scope: 'project' } };
  const holding = await stage.start({ resources, tasks: [holder('H', 'x')] });
  await until(() => holding.has('H-holds'));
  const doomed = await project({}, { TEMPORAL_ADDRESS: stage.temporal.address });
  try {
    const worker = await doomed.worker();
    const settings = { heartbeatTimeout: 1500, hostTimeout: 2000, deadlockScanInterval: 100 };
    const tasks = [
      { title: 'W', resources: ['y'], run: script('[ ! -e began ] || exit 0', 'touch began', lock('x')) },
      { title: 'Next', resources: ['y'], run: 'true', priority: 0 },
    ];
    await doomed.unknot('run', doomed.save({ settings, resources, tasks }), '--detach', '--id', 'doomed');
    const mission = stage.unknot.mission('doomed');
    await until(() => doomed.has('began'));
    const workflowId = (await mission.status()).tasks[0].workflowId!;
    await until(async () => (await activitiesOf(workflowId)).some((each) => isQuiet(each) && each.lastStartedTime));
    worker.child.kill('SIGKILL');

    expect((await mission.result()).allPassed).toBe(true);
  } finally {
    holding.write('let-go');
    await doomed.close();
  }
});
