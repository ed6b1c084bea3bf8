import S3rver from 's3rver';
import { connect } from '../../../src/client';
import { QUICK, waitFor } from '../../support/crash-scripts';
import { project, type Project } from '../../support/cli';
import { tempFolder } from '../../support/folders';
import { startTemporal } from '../../support/temporal';
import { until } from '../../support/until';

const s3 = new S3rver({
  address: '127.0.0.1',
  port: 0,
  silent: true,
  directory: tempFolder(),
  configureBuckets: [{ name: 'payloads' }],
});
const aws = { AWS_ACCESS_KEY_ID: 'S3RVER', AWS_SECRET_ACCESS_KEY: 'S3RVER', AWS_ENDPOINT_URL: '' };
const hosts: Project[] = [];
let temporal: Awaited<ReturnType<typeof startTemporal>>;

beforeAll(async () => void (aws.AWS_ENDPOINT_URL = `http://127.0.0.1:${(await s3.run()).port}`));
afterAll(() => s3.close());
// A server each, since a mission that could not be read would be left to the next test's workers.
beforeEach(async () => void (temporal = await startTemporal()));
afterEach(async () => {
  await Promise.all(hosts.splice(0).map((host) => host.close()));
  await temporal.teardown();
});

async function host(UNKNOT_PAYLOADS = '') {
  hosts.push(await project({}, { ...aws, TEMPORAL_ADDRESS: temporal.address, UNKNOT_PAYLOADS }));
  return hosts.at(-1)!;
}

/** Starts a mission on one host, and ends it on another. Its second task needs the long output of its first. */
async function handOver(store: string, description: string) {
  const [client, first, second] = [await host(store), await host(store), await host(store)];
  const run = `touch waiting; ${waitFor('go')}; cp "$UNKNOT_PROMPT_FILE" prompt`;
  const tasks = [
    { title: 'A', run: 'seq 10000' },
    { title: 'B', requires: ['A'], description, run },
  ];
  const worker = await first.worker();
  const unknot = await connect({ folder: client.folder, env: client.env, worker: false });
  try {
    const mission = await unknot.start({ settings: { ...QUICK, hostTimeout: 1000 }, tasks });
    await until(() => client.has('waiting'));
    const successor = await second.worker();
    worker.child.kill('SIGTERM');
    await worker.exited;
    client.write('go');
    return { report: await mission.result(), prompt: client.read('prompt'), warnings: successor.stderr };
  } finally {
    await unknot.close();
  }
}

const LARGE = 'word '.repeat(60_000);

test.each([
  ['a shared folder', () => tempFolder()],
  ['S3', () => 's3://payloads/unknot'],
])('a large mission and a long output reach another host through %s', async (_, store) => {
  const { report, prompt, warnings } = await handOver(store(), LARGE);

  expect([report.allPassed, prompt.includes(LARGE.trim()), prompt.includes('\n9000\n')]).toEqual([true, true, true]);
  expect(warnings).not.toContain('UNKNOT_PAYLOADS');
});

test("with no shared store, a task that needs another host's output fails and names the setting", async () => {
  const { report, warnings } = await handOver('', 'Short.');

  expect(warnings).toContain('has another payload store');
  expect(report.tasks[1]).toMatchObject({
    failureKind: 'setup',
    error: expect.stringContaining('set UNKNOT_PAYLOADS'),
  });
});

test('with no shared store, a mission that the workers could not read is refused', async () => {
  const [client, remote] = [await host(), await host()];
  await remote.worker();
  await until(async () => (await client.unknot('doctor')).stdout.includes('has another payload store'));
  const refusal = await client.unknot('run', client.save({ tasks: [{ title: 'A', description: LARGE, run: 'true' }] }));

  expect(refusal).toMatchObject({ code: 3, stderr: expect.stringContaining('UNKNOT_PAYLOADS') });
  expect((await temporal.client.workflow.count()).count).toBe(0);
});

test('a worker does not start without the store that it is given', async () => {
  const stores = [`${tempFolder()}/unmounted`, 's3://gone'];
  const workers = await Promise.all(stores.map(async (store) => (await host(store)).unknot('worker')));

  expect(workers).toMatchObject([
    { code: 3, stderr: expect.stringContaining('unmounted, which is not a folder') },
    { code: 3, stderr: expect.stringContaining('The bucket "gone"') },
  ]);
});
