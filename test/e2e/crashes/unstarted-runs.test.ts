// Runs that are stopped before they have taken up their mission.
import { deadlockWorkflowId, DEFAULT_TASK_QUEUE } from '../../../src/core/ids';
import { findingsSignal } from '../../../workflows/messages';
import { awaitFile, useStage } from '../../support/stage';
import { until } from '../../support/until';

const stage = useStage({ hasKey: false });
const handle = (id: string) => stage.temporal.client.workflow.getHandle(id);
const tasks = [
  { title: 'A', run: 'echo A >> ledger' },
  { title: 'B', dependsOn: ['A'], run: `echo $$ > pid; ${awaitFile('go')}; echo B >> ledger` },
];

async function missionInB(settings = {}) {
  const scene = await stage.start({ tasks, settings });
  await until(() => scene.read('pid'));
  return scene;
}

async function expectResumable(scene: Awaited<ReturnType<typeof stage.start>>) {
  scene.write('go');
  const { code, stderr } = await stage.cli.unknot('resume', scene.id);
  expect({ code, stderr }).toMatchObject({ code: 0 });
  const mission = stage.unknot.mission(scene.id);
  expect((await mission.result()).status).toBe('completed');
  expect(scene.lines('ledger')).toEqual(['A', 'B']);

  await handle(deadlockWorkflowId(scene.id)).result();
  const numbers = [];
  for await (const { seq } of mission.events()) numbers.push(seq);
  expect(numbers).toEqual(numbers.map((_, index) => index + 1));
  expect((await mission.replay()).divergences).toEqual([]);
}

// Terminated, such a run has no workflow task at all. Cancelled, it has one, but never learns what its mission is.
test('a start or a resume that is stopped before a worker has read it can be resumed', async () => {
  const ways = ['terminate', 'cancel'] as const;
  const resumed = await Promise.all(ways.map(() => missionInB()));
  await Promise.all(resumed.map(({ mission }) => mission.cancel()));
  await Promise.all(resumed.map(({ id }) => handle(deadlockWorkflowId(id)).result()));
  stage.worker.child.kill('SIGKILL');
  await stage.worker.exited;

  const fresh = await Promise.all(ways.map(() => stage.start({ tasks })));
  await Promise.all(resumed.map(({ id }) => stage.unknot.mission(id).resume()));
  for (const scenes of [fresh, resumed]) await Promise.all(ways.map((way, index) => handle(scenes[index].id)[way]()));
  stage.worker = await stage.cli.worker();

  for (const { id } of fresh) {
    await expect(stage.unknot.mission(id).result()).rejects.toThrow(/never started: .*"unknot resume m-\w+" starts it/);
  }
  for (const { id } of resumed) {
    expect(await stage.unknot.mission(id).result()).toMatchObject({
      status: 'cancelled',
      tasks: [{ status: 'done' }, { status: 'failed' }],
    });
  }
  await Promise.all([...fresh, ...resumed].map(expectResumable));
});

test('a mission that is terminated just as it has continued as new is cleaned up, and can be resumed', async () => {
  const scene = await missionInB({ continueAsNewAfter: 1 });
  const { client } = stage.temporal;
  const poll = { namespace: client.options.namespace, taskQueue: { name: DEFAULT_TASK_QUEUE } };
  // Each signal ends a run. Sooner or later the next one's first task comes here, and is left undone.
  for (let takenFrom: unknown; takenFrom !== scene.id;) {
    takenFrom = undefined;
    void client
      .withDeadline(Date.now() + 70_000, () => client.workflowService.pollWorkflowTaskQueue(poll))
      .then(
        (task) =>
          (takenFrom =
            task.query || task.previousStartedEventId.toNumber() ? '' : (task.workflowExecution?.workflowId ?? '')),
      );
    await until(async () => (await handle(scene.id).signal(findingsSignal, []), takenFrom !== undefined));
  }
  await handle(scene.id).terminate();

  await handle(deadlockWorkflowId(scene.id)).result();
  expect(() => process.kill(Number(scene.read('pid')), 0)).toThrow('ESRCH');
  expect(await stage.unknot.mission(scene.id).status()).toMatchObject({
    status: 'cancelled',
    tasks: [{ status: 'done' }, { status: 'failed' }],
  });
  await expectResumable(scene);
});
