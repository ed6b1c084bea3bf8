import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from '@temporalio/client';
import { Worker } from '@temporalio/worker';
import { encryptionCodec } from '../../../src/temporal/encryption-codec';
import { launchBrowser, openPage } from '../../support/browser';
import { project, type Project } from '../../support/cli';
import { tempFolder } from '../../support/folders';
import { closedPort } from '../../support/loopback';
import { startTemporal } from '../../support/temporal';
import { until } from '../../support/until';
import { startUp } from '../../support/up';

const WORD = 'marzipan';
const [OLD, NEW] = [0, 1].map(() => randomBytes(32).toString('base64'));
const key = (value: string) => ({ UNKNOT_ENCRYPTION_KEY: value });
const database = tempFolder();
let temporal: Awaited<ReturnType<typeof startTemporal>>;
let cli: Project;
let uiPort: number;

/** The word is in its command, output, error, item, title and a large payload. */
const secret = {
  settings: { maxRetries: 0, continueAsNewAfter: 4 },
  tasks: [
    {
      title: 'Say',
      run: `yes ${WORD} | head -n 2000; echo 'items=["${WORD}"]' > $UNKNOT_OUTPUT`,
      outputs: { items: { type: 'array' } },
    },
    { title: 'Each', forEach: '{{ tasks.Say.outputs.items }}', run: 'echo {{ item }} >&2; exit 1' },
    {
      title: `After ${WORD}`,
      description: WORD.repeat(40_000),
      run: 'true',
      dependsOn: ['Each'],
      onDependencyFailure: 'absorb',
    },
  ],
};
const withKey = (value: string, ...args: string[]) => cli.start(args, key(value)).exited;
const filesWith = (folder: string, word: string) =>
  (readdirSync(folder, { recursive: true }) as string[])
    .map((name) => join(folder, name))
    .filter((path) => statSync(path).isFile() && readFileSync(path).includes(word));

beforeAll(async () => {
  uiPort = await closedPort();
  temporal = await startTemporal({ dbFilename: join(database, 'temporal.db'), ui: true, uiPort });
  cli = await project({}, { TEMPORAL_ADDRESS: temporal.address });
  const plain = cli.save({ tasks: [{ title: 'A', run: 'yes liquorice | head -n 2000' }] }, 'plain.json');
  expect((await cli.unknot('run', plain, '--id', 'before')).code).toBe(0);
  const { code, stderr } = await withKey(OLD, 'run', cli.save(secret), '--id', 'secret');
  if (code !== 0) throw new Error(stderr);
});
afterAll(async () => {
  await cli?.close();
  await temporal?.teardown();
});

test("a word of a task is nowhere in Temporal's database or the payload store, as one of a plain mission is", () => {
  for (const folder of [database, join(cli.folder, '.unknot', 'payloads')]) {
    expect(filesWith(folder, 'liquorice')).not.toEqual([]);
    expect(filesWith(folder, WORD)).toEqual([]);
  }
});

test('after a rotation, both missions are read from Temporal and replay', async () => {
  const other = await project(
    {},
    {
      TEMPORAL_ADDRESS: temporal.address,
      UNKNOT_PAYLOADS: join(cli.folder, '.unknot', 'payloads'),
      ...key(`${NEW},${OLD}`),
    },
  );

  expect((await other.json('list')).map(({ missionId }: any) => missionId)).toEqual(['secret', 'before']);
  expect((await other.json('status', 'before')).status).toBe('completed');
  expect((await other.json('status', 'secret')).tasks.find(({ itemOf }: any) => itemOf).error).toContain(WORD);
  expect(await other.json('replay', 'secret')).toMatchObject({
    ok: true,
    notes: [],
    decisions: [{ action: 'absorb' }],
  });
  expect((await withKey(OLD, 'export', 'secret', '--out', 'export.json')).code).toBe(0);
  expect(await cli.json('replay', 'export.json')).toMatchObject({ ok: true, decisions: [{ action: 'absorb' }] });
});

test.each([
  ['', 'UNKNOT_ENCRYPTION_KEY is not set'],
  [NEW, 'UNKNOT_ENCRYPTION_KEY has the wrong key'],
  ['hunter2', 'Key 1 of UNKNOT_ENCRYPTION_KEY is not 32 bytes'],
])('a missing or wrong key gives exit 3 (%#)', async (value, cause) => {
  for (const ended of await Promise.all([withKey(value, 'list'), withKey(value, 'status', 'secret')]))
    expect(ended).toMatchObject({ code: 3, stdout: '', stderr: expect.stringContaining(cause) });
});

test('a worker that requires the key runs nothing that lacks it, and the Web UI decodes through its endpoint', async () => {
  const up = await startUp(cli, [], { ...key(OLD), UNKNOT_ENCRYPTION_REQUIRED: '1' });
  const intruder = { tasks: [{ title: 'A', run: 'touch intruded' }] };
  const { workflow } = temporal.client;

  expect(await cli.unknot('run', cli.save(intruder))).toMatchObject({
    code: 3,
    stderr: expect.stringContaining('encrypts'),
  });
  const plain = await workflow.start('missionWorkflow', { taskQueue: 'unknot', workflowId: 'plain', args: [intruder] });
  await until(async () => (await plain.describe()).status.name === 'FAILED');
  expect((await withKey(OLD, 'status', 'plain')).stderr).toContain('takes only what is sent with its key');

  // A mission that someone copies, still encrypted, under another id.
  const guarded = {
    settings: { continueAsNewAfter: 2 },
    tasks: [{ title: 'A', run: 'unknot lock acquire x; echo >> ran' }],
  };
  expect((await withKey(OLD, 'run', cli.save(guarded), '--id', 'keyed')).code).toBe(0);
  const { workflowService } = temporal.client;
  const namespace = 'default';
  const { workflowExecutionInfo } = await workflowService.describeWorkflowExecution({
    namespace,
    execution: { workflowId: 'keyed' },
  });
  const { events } = await workflow.getHandle('keyed', workflowExecutionInfo!.firstRunId!).fetchHistory();
  const { input, workflowType, taskQueue } = events![0].workflowExecutionStartedEventAttributes!;
  await workflowService.startWorkflowExecution({
    namespace,
    workflowId: 'copy',
    requestId: 'r',
    input,
    workflowType,
    taskQueue,
  });
  await until(async () => (await workflow.getHandle('copy').describe()).status.name === 'FAILED');
  expect([cli.has('intruded'), cli.read('ran')]).toEqual([false, '\n']);

  const held = {
    checkpoints: [{ name: 'Look', afterTasks: ['A'], blocksTasks: ['B'] }],
    tasks: ['A', 'B'].map((title) => ({ title, run: 'true' })),
  };
  expect((await withKey(OLD, 'run', cli.save(held), '--id', 'held', '--detach')).code).toBe(0);
  await until(async () => (await up.get('missions/held')).needsPerson);
  // It sends in plain, and has the key only to read the refusals.
  const codec = Object.assign(encryptionCodec(key(OLD)), { encode: async (payloads: unknown) => payloads });
  const stranger = new Client({ connection: temporal.connection, dataConverter: { payloadCodecs: [codec] } });
  const handle = stranger.workflow.getHandle('held');
  await handle.signal('cancelAgain');
  await handle.signal('cancelAgain', {});
  await handle.signal('steered', { by: 'stranger' });
  for (const name of 'pause resume amend resolve answer addTask editTask removeTask retryTask'.split(' '))
    for (const args of [[], [{}]])
      await expect(handle.executeUpdate(name, { args: args as [] })).rejects.toMatchObject({
        cause: { message: expect.stringContaining('only what is sent with its key') },
      });
  expect(await up.get('missions/held')).toMatchObject({ needsPerson: true, tasks: [{}, { status: 'pending' }] });
  expect((await withKey(OLD, 'resume', 'held', '--follow')).code).toBe(0);
  expect((await withKey(OLD, 'events', 'held')).stdout).not.toContain('asked to');

  const plainWorker = await Worker.create({
    connection: temporal.nativeConnection,
    taskQueue: 'keyless',
    activities: { greet: async () => 'hello' },
  });
  const calling = { tasks: [{ title: 'A', activity: { type: 'greet', taskQueue: 'keyless' } }] };
  expect(await plainWorker.runUntil(withKey(OLD, 'run', cli.save(calling)))).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('its result was not encrypted'),
  });

  const json = { 'content-type': 'application/json' };
  expect((await up.send('POST', '/codec/decode', json, '{"payloads":[]}')).status).toBe(401);
  expect((await up.send('POST', '/codec/wrong/decode', json, '{"payloads":[]}')).status).toBe(401);
  const browser = await launchBrowser();
  try {
    const { page } = await openPage(browser);
    const endpoint = /Codec endpoint.*: (\S+)/.exec(up.process.stderr)![1];
    await page.addInitScript(`localStorage.endpoint = ${JSON.stringify(JSON.stringify(endpoint))}`);
    const { workflowId } = (await up.get('missions/secret')).tasks[0];
    const { runId } = await workflow.getHandle(workflowId).describe();
    await page.goto(
      `http://127.0.0.1:${uiPort}/namespaces/default/workflows/${encodeURIComponent(workflowId)}/${runId}/history`,
    );
    await page.getByText(`yes ${WORD}`).first().waitFor();
  } finally {
    await browser.close();
  }
});
