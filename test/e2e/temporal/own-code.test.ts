import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { Client } from '@temporalio/client';
import { connect, replayFile, type Unknot } from '../../../src/client';
import { awaitOrphanedCode } from '../../../src/temporal/own-code';
import { project, type Project } from '../../support/cli';
import { startTemporal } from '../../support/temporal';
import { until } from '../../support/until';
import * as codec from './own-codec';

const taskQueue = 'theirs';
let temporal: Awaited<ReturnType<typeof startTemporal>>;
let cli: Project;
let worker: ChildProcess;
let unknot: Unknot;
let client: Client;

beforeAll(async () => {
  temporal = await startTemporal();
  cli = await project({}, { TEMPORAL_ADDRESS: temporal.address });
  const { folder, env } = cli;
  const dataConverter = { payloadCodecs: [codec] };
  worker = spawn(process.execPath, [join(__dirname, 'own-worker.js')], {
    cwd: folder,
    env,
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  await once(worker.stdout!, 'data');
  client = new Client({ connection: temporal.connection, dataConverter });
  unknot = await connect({ folder, env, taskQueue, payloadCodecs: [codec] });
});
afterAll(async () => {
  await unknot?.close();
  if (worker?.kill()) await once(worker, 'exit');
  await cli?.close();
  await temporal?.teardown();
});

const start = (tasks: object[], more = {}) =>
  unknot.start({ settings: { maxRetries: 0, retryDelay: 0 }, tasks, ...more });
const parent = (workflowId: string, tasks: object[]) =>
  client.workflow.start('parent', {
    taskQueue,
    workflowId,
    args: [{ settings: { maxRetries: 0 }, tasks }, { workflowId: `${workflowId}-m` }],
  });

test('their activities and workflows are tasks, and the mission exports and replays under their codec', async () => {
  const mission = await start(
    [
      { title: 'List', activity: { type: 'flaky' }, maxRetries: 1, outputs: { numbers: { type: 'array' } } },
      {
        title: 'Add',
        forEach: '{{ tasks.List.outputs.numbers }}',
        workflow: { type: 'add', args: ['{{ item }}', '{{ step }}'] },
        outputs: { sum: { type: 'number' } },
        priority: 3,
      },
      { title: 'Order', workflow: { type: 'refuse' } },
      { title: 'Typo', activity: { type: 'flakey' } },
      {
        title: 'After',
        run: 'true',
        description: 'x'.repeat(300_000),
        dependsOn: ['Order', 'Typo'],
        onDependencyFailure: 'absorb',
      },
    ],
    { parameters: [{ name: 'step', type: 'number', default: 10 }] },
  );
  const report = await mission.result();
  const task = (id: string) => report.tasks.find((each) => each.id === id)!;

  expect(report.status).toBe('completed');
  expect(task('List').attempts).toBe(2);
  expect(task('Add').outputs).toEqual({ sum: [11, 12] });
  expect(task('Order').error).toBe('no stock');
  expect(task('Typo').error).toContain('flakey is not registered');
  const { priority } = await client.workflow.getHandle(task('Add[1]').workflowId!).describe();
  expect(priority).toMatchObject({ priorityKey: 1, fairnessKey: mission.id });

  await client.workflow.getHandle(`${mission.id}/deadlocks`).result();
  const { file } = await mission.export('export.json');
  expect(await replayFile(file)).toMatchObject({ ok: true, notes: [], decisions: [{ action: 'absorb' }] });
});

test('why names a queue with no worker and a type that none knows, and neither holds a cancel up', async () => {
  const mission = await start([
    { title: 'A', activity: { type: 'note', taskQueue: 'nobody' } },
    { title: 'B', workflow: { type: 'add', taskQueue: 'nobody' } },
    { title: 'C', workflow: { type: 'unheardOf' } },
    { title: 'D', activity: { type: 'note', taskQueue: 'nobody' }, maxDuration: '4s' },
  ]);
  const reasons = async () => (await mission.why().catch(() => [])).map(({ reason }) => reason);
  await until(
    async () =>
      (await reasons()).filter((reason) => reason.includes('for a worker')).length === 3 &&
      (await mission.status()).tasks[3].error,
  );

  expect(await reasons()).toEqual([
    expect.stringContaining('none serves task queue "nobody", which has the activity "note"'),
    expect.stringContaining('none serves task queue "nobody", which has the workflow "add"'),
    expect.stringContaining('that can run the workflow "unheardOf"'),
  ]);
  expect((await mission.status()).tasks[3]).toMatchObject({
    failureKind: 'timeout',
    error: expect.stringContaining('none serves'),
  });
  await mission.cancel();
  expect((await mission.result()).status).toBe('cancelled');
});

test.concurrent.each([
  ['an activity that times out', { activity: { type: 'persist', args: ['a'] }, maxDuration: '3s' }, 'a', 'timeout'],
  ['a workflow that times out', { workflow: { type: 'linger', args: ['b'] }, maxDuration: '3s' }, 'b', 'timeout'],
  ['a workflow whose task is terminated', { workflow: { type: 'linger', args: ['c'] } }, 'c', 'terminated'],
])('the declared lock of %s passes on only once it has stopped', async (_name, work, file, failureKind) => {
  const mission = await start([
    { title: 'Holder', ...work, resources: ['db'], priority: 9 },
    { title: 'Next', activity: { type: 'note', args: ['next', file] }, resources: ['db'] },
  ]);
  await until(() => cli.has(file));
  if (failureKind === 'terminated')
    await client.workflow.getHandle((await mission.status()).tasks[0].workflowId!).terminate();

  expect((await mission.result()).tasks).toMatchObject([{ failureKind }, { status: 'done' }]);
  expect(cli.read(file)).toBe('began\ntidied\nnext\n');
});

test('an activity whose task is terminated is given the whole grace, since nothing tells of its end', async () => {
  const mission = await start([{ title: 'A', activity: { type: 'persist', args: ['d'] } }]);
  await until(() => cli.has('d'));
  const task = client.workflow.getHandle((await mission.status()).tasks[0].workflowId!);
  await task.terminate();
  await awaitOrphanedCode(client, task.workflowId, 1500, new AbortController().signal);

  expect(Date.now() - Number((await task.describe()).closeTime)).toBeGreaterThan(1400);
  await until(() => cli.read('d').includes('tidied'));
  expect((await mission.status()).endedAt).toBeUndefined();
});

test('a parent that is cancelled ends as cancelled, after the workflow of its task has tidied up', async () => {
  const handle = await parent('cancelled', [{ title: 'A', workflow: { type: 'linger' } }]);
  await until(() => cli.has('notes'));
  await handle.cancel();

  await expect(handle.result()).rejects.toMatchObject({ cause: { name: 'CancelledFailure' } });
  expect(cli.read('notes')).toBe('began\ntidied\n');
});

test("its tasks know the worker's cluster and get their report, and no sandbox reaches that cluster", async () => {
  const mission = await start([
    { title: 'Free', run: 'echo $TEMPORAL_ADDRESS $UNKNOT_TASK_QUEUE; unknot report' },
    {
      title: 'Confined',
      run: `curl -sS -m 5 --noproxy '' http://${temporal.address}`,
      sandbox: { network: [temporal.address] },
    },
  ]);
  const [free, confined] = (await mission.result()).tasks;

  expect(free.output).toContain(`${temporal.address} theirs\nMission ${mission.id} is running`);
  expect(confined.sandboxDenials).toMatchObject([{ advice: 'No sandbox reaches Temporal.' }]);
});

test('a mission that fails throws in its parent', async () => {
  const handle = await parent('failed', [{ title: 'A', run: 'false' }]);

  await expect(handle.result()).rejects.toMatchObject({
    cause: { type: 'MissionFailed', details: [{ status: 'failed' }] },
  });
});

test('a parent gets every task of a mission whose report has several pages, also if it fails', async () => {
  const large = ['A', 'B', 'C'].map((title) => ({ title, run: 'true', if: 'false', description: 'x'.repeat(110_000) }));
  const completed = await parent('large', large);
  const failed = await parent('large-failed', [...large, { title: 'Late', run: 'false' }]);

  expect((await completed.result()).tasks.map(({ id }) => id)).toEqual(['A', 'B', 'C']);
  const { cause } = await failed.result().catch((error) => error);
  expect(cause.details[0].tasks[0]).toMatchObject({ id: 'Late', status: 'failed' });
});

test('rows under a codec that the CLI lacks are passed over, and one asked for by name gives exit 3', async () => {
  const mission = await start([{ title: 'A', run: 'true' }]);
  await unknot.schedules.create({ tasks: [{ title: 'A', run: 'true' }] }, { cron: '0 0 1 1 *' });
  await client.schedule.create({
    scheduleId: 'their-own',
    spec: { cronExpressions: ['0 0 1 1 *'] },
    action: { type: 'startWorkflow', workflowType: 'add', taskQueue },
    memo: { team: 'other' },
  });
  const other = await project({}, { TEMPORAL_ADDRESS: temporal.address, UNKNOT_TASK_QUEUE: taskQueue });

  expect(await other.unknot('list', '--json')).toMatchObject({ code: 0, stdout: '[]\n' });
  const file = other.save({ tasks: [{ title: 'A', run: 'true' }] });
  expect((await other.unknot('schedule', 'create', file, '--cron', '0 0 1 1 *', '--id', 'mine')).code).toBe(0);
  expect(await other.json('schedule', 'list')).toMatchObject([{ scheduleId: 'mine' }]);
  expect(await other.unknot('worker')).toMatchObject({ code: 3, stderr: expect.stringContaining('your own worker') });
  expect(await other.unknot('status', mission.id)).toMatchObject({
    code: 3,
    stderr: expect.stringContaining('binary/theirs'),
  });
});
