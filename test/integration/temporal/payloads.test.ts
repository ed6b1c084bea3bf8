import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { Client } from '@temporalio/client';
import { DefaultLogger, Runtime, Worker } from '@temporalio/worker';
import S3rver from 's3rver';
import { BLOB_REF, memoryBlobStore, MissingBlobError, openBlobStore, type BlobStore } from '../../../src/store/blobs';
import { storageIn } from '../../../src/temporal/data-converter';
import { Home, safeName } from '../../../src/system/home';
import { tempFolder } from '../../support/folders';
import { startTemporal } from '../../support/temporal';
import { closedPort } from '../../support/loopback';
import { startProxy } from '../../support/proxy';

const home = Home.of(tempFolder(), {});
const s3 = new S3rver({
  address: '127.0.0.1',
  port: 0,
  silent: true,
  vhostBuckets: false,
  directory: tempFolder(),
  configureBuckets: [{ name: 'payloads' }],
});
const aws = { AWS_ACCESS_KEY_ID: 'S3RVER', AWS_SECRET_ACCESS_KEY: 'S3RVER', AWS_ENDPOINT_URL: '' };
beforeAll(async () => void (aws.AWS_ENDPOINT_URL = `http://127.0.0.1:${(await s3.run()).port}`));
afterAll(() => s3.close());

const storeAt = (UNKNOT_PAYLOADS: string, env = {}) => openBlobStore(home, { ...aws, UNKNOT_PAYLOADS, ...env });

test.each<[string, () => BlobStore]>([
  ['the state folder', () => storeAt('')],
  ['a shared folder', () => storeAt(tempFolder())],
  ['a bucket', () => storeAt('s3://payloads')],
  ['a prefix in a bucket', () => storeAt('s3://payloads/team a/unknot/')],
  ['memory', () => memoryBlobStore()],
])("%s keeps bytes, and removes one mission's and no other's", async (_, open) => {
  const blobs = open();
  await blobs.check();
  const bytes = Buffer.from([0, 255, 10, 13]);
  const [removed, kept] = await Promise.all([blobs.put('../m', bytes), blobs.put('m', bytes)]);
  await blobs.removeMission('../m');
  expect(await blobs.get(kept)).toEqual(bytes);
  await expect(blobs.get(removed)).rejects.toThrow(MissingBlobError);
});

test('a store that is missing or misnamed is reported, and not made', async () => {
  const folder = join(tempFolder(), 'unmounted');
  await expect(storeAt(folder).put('m', 'x')).rejects.toThrow(`${folder}, which is not a folder`);
  expect(existsSync(folder)).toBe(false);
  await expect(storeAt('s3://gone/x').reach()).rejects.toThrow('The bucket "gone"');
  await expect(storeAt('s3://gone/x').put('m', 'x')).rejects.toThrow('The bucket "gone"');
  const down = { AWS_ENDPOINT_URL: `http://127.0.0.1:${await closedPort()}` };
  await expect(storeAt('s3://payloads', down).check()).rejects.toThrow(/s3:\/\/payloads.*ECONNREFUSED/);
  expect(() => storeAt('s3://')).toThrow('no bucket');
  expect(() => storeAt('gs://payloads')).toThrow('a folder or s3://');
});

test("S3's 403 means a missing blob only if the listing agrees", async () => {
  let listed = '';
  const server = createServer(({ url }, response) =>
    url!.includes('list-type')
      ? response.end(`<ListBucketResult>${listed}</ListBucketResult>`)
      : response.writeHead(403).end('<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>'),
  ).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const blobs = storeAt('s3://payloads/team', {
    AWS_ENDPOINT_URL: `http://127.0.0.1:${(server.address() as any).port}`,
  });
  const ref = await memoryBlobStore().put('m', 'x');
  try {
    await expect(blobs.get(ref)).rejects.toThrow(MissingBlobError);
    listed = '<Contents><Key>there</Key></Contents>';
    await expect(blobs.get(ref)).rejects.toThrow('Access Denied');
  } finally {
    server.close().closeAllConnections();
  }
});

test('a bucket is reached through the proxy, whose refusal is not blamed on the credentials', async () => {
  const proxy = await startProxy();
  const AWS_ENDPOINT_URL = aws.AWS_ENDPOINT_URL.replace('127.0.0.1', 's3.test');
  const blobs = storeAt('s3://payloads', { AWS_ENDPOINT_URL, HTTP_PROXY: proxy.url });
  const bytes = Buffer.alloc(3_000_000, 'large');
  expect((await blobs.get(await blobs.put('m', bytes))).equals(bytes)).toBe(true);
  proxy.refusal = 403;
  await expect(blobs.reach()).rejects.toThrow(/of HTTP_PROXY answered 403 .* NO_PROXY\.$/);
});

test('a damaged blob is refused', async () => {
  const blobs = storeAt(tempFolder());
  const ref = await blobs.put('m', 'whole');
  writeFileSync(join(blobs.location, ref.slice('blob:'.length)), 'who');
  await expect(blobs.get(ref)).rejects.toThrow('is damaged');
});

test("large payloads travel by reference in their mission's folder and replay from memory; small ones stay JSON", async () => {
  // The bundler does not load under jest.
  const bundle = `require('@temporalio/worker').bundleWorkflowCode({ workflowsPath: process.argv[1] })
    .then(({ code }) => process.stdout.write(code))`;
  const args = ['-e', bundle, join(__dirname, 'payload-workflows.js')];
  const workflowBundle = { code: execFileSync(process.execPath, args, { stdio: 'pipe', maxBuffer: 1e8 }).toString() };
  const blobs = storeAt(tempFolder());
  const dataConverter = { externalStorage: storageIn(blobs) };
  Runtime.install({ logger: new DefaultLogger('ERROR', () => {}), telemetryOptions: { logging: { forward: {} } } });
  const temporal = await startTemporal();
  try {
    const client = new Client({ connection: temporal.connection, dataConverter });
    const worker = await Worker.create({
      connection: temporal.nativeConnection,
      taskQueue: 'payloads',
      workflowBundle,
      dataConverter,
      activities: { shout: async (text: string) => text.toUpperCase() },
    });
    const run = (workflowId: string, text: string) =>
      client.workflow.execute('parent', { workflowId, taskQueue: 'payloads', args: [text] });
    const [large, small] = await worker.runUntil(Promise.all([run('large', 'é\n'.repeat(1.5e6)), run('small', 'hi')]));
    expect(large === 'É\n'.repeat(1.5e6)).toBe(true);
    expect(small).toBe('HI');
    expect(readdirSync(blobs.location)).toEqual([safeName('large')]);

    const historyOf = (id: string) => temporal.client.workflow.getHandle(id).fetchHistory();
    const inputOf = async (id: string) =>
      String((await historyOf(id)).events![0].workflowExecutionStartedEventAttributes!.input!.payloads![0].data);
    expect(await inputOf('small')).toBe('"hi"');
    expect(await inputOf('large')).toMatch(new RegExp(BLOB_REF.source));

    const folder = join(blobs.location, safeName('large'));
    const saved = readdirSync(folder).map(
      (name) => [`blob:${safeName('large')}/${name}`, readFileSync(join(folder, name))] as const,
    );
    const replay = async (store: BlobStore) =>
      Worker.runReplayHistory(
        { workflowBundle, dataConverter: { externalStorage: storageIn(store) } },
        await historyOf('large'),
        'large',
      );
    await replay(memoryBlobStore(new Map(saved)));
    await expect(replay(memoryBlobStore())).rejects.toThrow(/retrieve payloads/);
  } finally {
    await temporal.teardown();
  }
});
