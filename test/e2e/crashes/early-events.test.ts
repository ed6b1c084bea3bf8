import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { deadlockWorkflowId } from '../../../src/core/ids';
import { EARLY_QUERY, eventsQuery, retryTaskUpdate, statusQuery } from '../../../workflows/messages';
import { startLink } from '../../support/link';
import { awaitFile, useStage } from '../../support/stage';
import { until } from '../../support/until';

const stage = useStage({ hasKey: false });
const untilAll = (handles: any[], kind: string) =>
  Promise.all(
    handles.map((handle) => until(async () => (await handle.fetchHistory()).events.some((event) => event[kind]))),
  );

/** A plain client's query, which may be told to ask again if it races a workflow task. */
const plainQuery = (handle: any) =>
  handle.query(statusQuery).catch((error: Error) => expect(error.message).toContain(EARLY_QUERY.message));

async function killWorker() {
  stage.worker.child.kill('SIGKILL');
  await stage.worker.exited;
  // Until Temporal has noticed, it may hand a query to the dead worker, and that query is lost.
  await sleep(500);
}

// If this fails after an upgrade of the SDK, try the tests below without workflows/compat/early-events.ts.
test("the SDK still runs a query's early events at the time of the workflow task before them", async () => {
  const main = join(__dirname, 'sdk-bug', 'main.js');
  const { stdout } = await promisify(execFile)(process.execPath, [main, stage.temporal.address]);

  // A sound SDK has not heard the signal yet, or has heard it in a later task.
  expect(JSON.parse(stdout)).toContain(0);
});

test('a query that waited through an outage leaves a history that replays, and a terminated mission readable', async () => {
  const document = {
    tasks: ['A', 'B'].map((title) => ({ title, run: 'true' })),
    delays: [{ name: 'wait', afterTasks: ['A'], blocksTasks: ['B'], duration: '3s' }],
  };
  const handles = await Promise.all(
    [1, 2].map(async () => stage.temporal.client.workflow.getHandle((await stage.unknot.start(document)).id)),
  );
  const [survivor, terminated] = handles;

  await untilAll(handles, 'timerStartedEventAttributes');
  await killWorker();
  const queries = Promise.all(handles.map(plainQuery));
  await untilAll(handles, 'timerFiredEventAttributes');
  await terminated.terminate();
  stage.worker = await stage.cli.worker();
  await queries;
  expect(await survivor.result()).toMatchObject({ status: 'completed' });
  const { events } = (await survivor.query(eventsQuery, 0))!;

  stage.worker.child.kill('SIGTERM');
  await stage.worker.exited;
  stage.worker = await stage.cli.worker();
  expect((await survivor.query(eventsQuery, 0))!.events).toEqual(events);
  expect((await stage.unknot.mission(terminated.workflowId).status()).status).toBe('cancelled');
});

test('so does one that follows a workflow task which only refused an update', async () => {
  const document = {
    tasks: ['A', 'B'].map((title) => ({ title, run: 'true' })),
    delays: [{ name: 'wait', afterTasks: ['A'], blocksTasks: ['B'], duration: '15s' }],
  };
  const missions = await Promise.all([1, 2].map(() => stage.unknot.start(document)));
  const { client } = await stage.unknot.session.temporal();
  const handles = missions.map(({ id }) => client.workflow.getHandle(id));
  const [survivor, terminated] = handles;

  await untilAll(handles, 'timerStartedEventAttributes');
  await killWorker();
  const refusals = Promise.allSettled(handles.map((each) => each.executeUpdate(retryTaskUpdate, { args: ['nobody'] })));
  // Temporal keeps no task for a refusal, unless that task has timed out before.
  await untilAll(handles, 'workflowTaskTimedOutEventAttributes');
  stage.worker = await stage.cli.worker();
  expect(await refusals).toMatchObject([{ status: 'rejected' }, { status: 'rejected' }]);

  await killWorker();
  const queries = Promise.all(handles.map((handle) => handle.query(statusQuery)));
  await untilAll(handles, 'timerFiredEventAttributes');
  await terminated.terminate();
  stage.worker = await stage.cli.worker();
  expect(await queries).toMatchObject(missions.map(({ id }) => ({ missionId: id })));
  expect(await survivor.result()).toMatchObject({ status: 'completed' });

  expect((await missions[0].replay()).divergences).toEqual([]);
  expect((await missions[1].status()).status).toBe('cancelled');
  await stage.temporal.client.workflow.getHandle(deadlockWorkflowId(terminated.workflowId)).result();
  expect(stage.worker.stderr).not.toContain(EARLY_QUERY.message);
});

test('a worker that answered such a query forgets the early events, since another may take their task', async () => {
  // Nothing follows these missions, or this process would stand in for the missing worker.
  const start = async (run: string) =>
    stage.temporal.client.workflow.getHandle((await stage.unknot.start({ tasks: [{ title: 'A', run }] })).id);
  const handle = await start('touch runs; sleep 600');
  await until(() => stage.cli.has('runs'));
  const link = await startLink(stage.temporal.address);
  try {
    const bystander = await stage.cli.worker([], { TEMPORAL_ADDRESS: link.address });
    await killWorker();
    // Each waits 2 s for the dead worker, so the query reaches the bystander ahead of the cancellation's task.
    const early = handle.query(statusQuery);
    await sleep(1500);
    await handle.cancel();
    await early;
    const mend = link.cut();

    stage.worker = await stage.cli.worker();
    await handle.result().catch(() => {});
    await killWorker();
    stage.worker = bystander;
    mend();
    // Once it has run another mission, the bystander has caught up on what the cut held back.
    await (await start('true')).result();
    expect(await handle.query(statusQuery)).toMatchObject({ status: 'cancelled' });
  } finally {
    await killWorker();
    link.close();
    stage.worker = await stage.cli.worker();
  }
});

// Were it taken, a spoiler that reached Temporal would end the mission, or stay in its history.
test.each([
  ['BadFailWorkflowExecution', { commandType: 5, failWorkflowExecutionCommandAttributes: {} }],
  ['BadModifyWorkflowProperties', { commandType: 16, modifyWorkflowPropertiesCommandAttributes: { upsertedMemo: {} } }],
])('Temporal refuses a spoiler as %s', async (name, command) => {
  const { client } = stage.temporal;
  const { namespace } = client.options;
  const handle = await client.workflow.start('idle', { workflowId: name, taskQueue: name });
  const { taskToken } = await client.withDeadline(Date.now() + 60_000, () =>
    client.workflowService.pollWorkflowTaskQueue({ namespace, taskQueue: { name } }),
  );

  await expect(
    client.workflowService.respondWorkflowTaskCompleted({ namespace, taskToken, commands: [command] }),
  ).rejects.toThrow(name);
  expect((await handle.describe()).status.name).toBe('RUNNING');
});

test('any client can query a mission on a new worker after a workflow task that gave no command', async () => {
  const scene = await stage.start({ tasks: [{ title: 'A', run: `touch runs; ${awaitFile('go')}` }] });
  const handle = stage.temporal.client.workflow.getHandle(scene.id);
  await until(() => scene.has('runs'));
  await handle.signal('nobody-listens');
  await until(async () => (await handle.fetchHistory()).events!.at(-1)!.workflowTaskCompletedEventAttributes);
  await killWorker();
  stage.worker = await stage.cli.worker();

  expect(await handle.query(statusQuery)).toMatchObject({ status: 'active' });
  scene.write('go');
  await scene.finish();
});
