import { existsSync } from 'node:fs';
import { deadlockWorkflowId, taskWorkflowId } from '../../../src/core/ids';
import { useStage } from '../../support/stage';
import { until } from '../../support/until';
import { grandchildOf, held, isGone, QUICK, started, stubborn, waitFor } from '../../support/crash-scripts';

const stage = useStage({ hasKey: false });
const handle = (id: string) => stage.temporal.client.workflow.getHandle(id);
const team = [{ name: 'temp', command: 'true' }];
const cleanUps = (end: any) => end.named('log').filter(({ message }: any) => message.includes('team was cleaned up'));

/** The deadlock workflow is the last to end. */
async function expectCleanedUp(missionId: string) {
  await handle(deadlockWorkflowId(missionId)).result();
  expect((await stage.unknot.mission(missionId).status()).team).toEqual([]);
  expect(existsSync(stage.unknot.session.home.scratch(missionId))).toBe(false);
}

test('a timeout and a stale kill take a grandchild that ignores SIGTERM, and a silent shell task is not stale', async () => {
  const tasks = [stubborn('slow', { maxDuration: 1500 }), stubborn('silent', { staleThreshold: 750 }), held('patient')];
  const scene = await stage.start({ settings: { ...QUICK, staleThreshold: 100 }, team, tasks });
  const grandchildren = [await grandchildOf(scene, 'slow'), await grandchildOf(scene, 'silent')];
  await until(() => scene.named('agent:finished').length === 2);
  expect(grandchildren.map(isGone)).toEqual([true, true]);
  scene.write('go');
  const end = await scene.finish();

  expect(end.report.tasks.map(({ failureKind }) => failureKind)).toEqual(['timeout', 'stale', undefined]);
  expect(end.named('task:timeout')).toMatchObject([{ taskId: 'slow', timeout: 1500 }]);
  expect(end.named('agent:stale')).toMatchObject([
    { taskId: 'silent', action: 'warning' },
    { taskId: 'silent', action: 'killed' },
  ]);
  expect(cleanUps(end)).toHaveLength(1);
  await expectCleanedUp(end.id);
});

test('cancel returns once the processes are gone', async () => {
  const scene = await stage.start({ settings: QUICK, team, tasks: [stubborn('A')] });
  const grandchild = await grandchildOf(scene, 'A');

  expect(await stage.cli.json('cancel', scene.id)).toMatchObject({ status: 'cancelled' });
  expect(isGone(grandchild)).toBe(true);
  expect(cleanUps(await scene.finish())).toHaveLength(1);
  await expectCleanedUp(scene.id);
});

test.each(['terminate', 'cancel'] as const)(
  "the mission notices a %s of a task's workflow, and its lock passes on once its processes are gone",
  async (action) => {
    const resources = ['db'];
    const next = { title: 'B', resources, priority: 0, run: '! ps -o stat= -p "$(cat A.pid)" | grep -v Z' };
    const scene = await stage.start({ settings: QUICK, tasks: [stubborn('A', { resources }), next] });
    await grandchildOf(scene, 'A');

    await handle(taskWorkflowId(scene.id, 'A', 1))[action]();
    expect((await scene.finish()).statuses).toEqual({ A: 'failed', B: 'done' });
  },
);

test('a terminated mission leaves no process and no open workflow', async () => {
  const scene = await stage.start({ settings: QUICK, team, tasks: [stubborn('A')] });
  const grandchild = await grandchildOf(scene, 'A');

  await handle(scene.id).terminate();
  await expectCleanedUp(scene.id);
  expect(isGone(grandchild)).toBe(true);
  expect((await handle(taskWorkflowId(scene.id, 'A', 1)).describe()).status.name).toBe('CANCELLED');
  expect((await scene.mission.status()).endedAt).toBeDefined();
});

test('a terminated deadlock workflow is replaced, and the new one resolves and cleans up', async () => {
  const failing = { title: 'A', run: `${held('A').run}; exit 1` };
  const blocked = { title: 'B', dependsOn: ['A'], onDependencyFailure: 'absorb', run: 'true' };
  const scene = await stage.start({ settings: QUICK, team, tasks: [failing, blocked] });
  await started(scene, 1);

  await handle(deadlockWorkflowId(scene.id)).terminate();
  scene.write('go');
  const end = await scene.finish();

  expect(end.statuses).toEqual({ A: 'failed', B: 'done' });
  expect(cleanUps(end)).toHaveLength(1);
  await expectCleanedUp(end.id);
});

test('a task that kills its own waiting command no longer waits', async () => {
  const impatient = `unknot lock acquire db & ${waitFor('give-up')}; kill -9 $!; unknot lock acquire other; ${waitFor('go')}`;
  const tasks = [held('holder', 'go', { resources: ['db'], priority: 2 }), { title: 'impatient', run: impatient }];
  const scene = await stage.start({ settings: QUICK, tasks });
  await scene.seen('resource:waiting');

  scene.write('give-up');
  await scene.seen('resource:allocated', ({ resource }) => resource === 'other');
  scene.write('go');
  const end = await scene.finish();

  expect(end.report.allPassed).toBe(true);
  expect(end.named('resource:allocated').map(({ resource }) => resource)).toEqual(['db', 'other']);
});

test('a mission that is terminated along with its deadlock workflow is cleaned up all the same', async () => {
  const scene = await stage.start({ settings: QUICK, team, tasks: [stubborn('a')] });
  const grandchild = await grandchildOf(scene, 'a');
  // With no worker, the deadlock workflow cannot get its clean-up in between.
  stage.worker.child.kill('SIGSTOP');
  try {
    await handle(scene.id).terminate();
    await handle(deadlockWorkflowId(scene.id)).terminate();
  } finally {
    stage.worker.child.kill('SIGCONT');
  }

  await until(() => isGone(grandchild));
  await expectCleanedUp(scene.id);
});

test('the outputs that a long mission moves out of its state reach its report, its dependents and an asker whole', async () => {
  const print = 'printf "$UNKNOT_TASK_ID %01900d" 0';
  const tasks = Array.from({ length: 140 }, (_, index) => ({ title: `t${index}`, run: print }));
  const last = {
    title: 'last',
    requires: ['t0', 'held'],
    run: 'cp "$UNKNOT_PROMPT_FILE" prompt; unknot ask t1 what > answer',
  };
  const scene = await stage.start({
    settings: { continueAsNewAfter: 141, maxConcurrency: 16 },
    tasks: [...tasks, held('held'), last],
  });
  await until(() => scene.named('task:transition').filter(({ to }) => to === 'done').length === 140);
  const isStored = async () => (await handle(scene.id).query<any>('status')).tasks[0].storedOutput;
  await until(async () => (await scene.mission.resume(), isStored()));
  scene.write('go');
  const end = await scene.finish();

  const whole = (id: string) => `${id} ${'0'.repeat(1900)}`;
  expect([end.task('t139').output, end.read('answer').trim()]).toEqual([whole('t139'), whole('t1')]);
  expect(end.read('prompt')).toContain(whole('t0'));
});
