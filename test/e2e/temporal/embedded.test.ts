import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import Database from 'libsql';
import { isAlive } from '../../../src/system/process-identity';
import { embeddedStatus, locateCluster, stopEmbedded, workflowUrl } from '../../../src/temporal/cluster';
import { readRecord } from '../../../src/temporal/embedded/record';
import { Home } from '../../../src/system/home';
import { packageFile } from '../../../src/system/package-files';
import { hasSearchAttributes } from '../../../src/temporal/search-attributes';
import type { Temporal } from '../../../src/temporal/connection';
import { openTemporal } from '../../../src/temporal/open';
import { tempFolder } from '../../support/folders';
import { temporalProgram } from '../../support/temporal';
import { until } from '../../support/until';

const env: NodeJS.ProcessEnv = {};
beforeAll(async () => void (env.UNKNOT_TEMPORAL_BIN = await temporalProgram()));

const homes: Home[] = [];
function newHome(...subfolders: string[]) {
  homes.push(Home.of(join(tempFolder(), ...subfolders), {}));
  return homes.at(-1)!;
}
afterEach(() => homes.splice(0).forEach((home) => rmSync(home.path, { recursive: true, force: true, maxRetries: 5 })));

function serversOn(home: Home) {
  const commands = execFileSync('ps', ['-axww', '-o', 'args=']).toString().split('\n');
  return commands.filter((line) => !line.startsWith('/bin/sh') && line.includes(home.file('temporal.db'))).length;
}

/** Another process that takes a lease, never releases it, and has nothing else to do once its stdin is closed. */
async function command(home: Home) {
  const script = `require(process.argv[1] + '/temporal/cluster').locateCluster(new (require(process.argv[1] + '/system/home').Home)(process.argv[2]))
    .then(({ address }) => { process.stdout.write(address); process.stdin.resume(); })`;
  const args = ['-e', script, packageFile('dist/src'), home.path];
  const child = spawn(process.execPath, args, { env, stdio: ['pipe', 'pipe', 'inherit'] });
  return { child, address: String(await once(child.stdout, 'data')) };
}

const start = ({ client }: Temporal, workflowId: string) =>
  client.workflow.start('anything', { workflowId, taskQueue: 'nobody' });

test('commands that start at once share one server, which ends with the last of them', async () => {
  const home = newHome('deep '.repeat(40), "it's $(deeper) é");
  const [last, killed, ...others] = await Promise.all([1, 2, 3, 4].map(() => command(home)));
  expect([killed, ...others].map(({ address }) => address)).toEqual(Array(3).fill(last.address));
  expect(serversOn(home)).toBe(1);
  const { keeper, server } = readRecord(home)!;

  await Promise.all(others.map(({ child }) => child.stdin.end() && once(child, 'exit')));
  await (killed.child.kill('SIGKILL') && once(killed.child, 'exit'));
  expect(embeddedStatus(home)).toMatchObject({ running: true, address: last.address });
  expect(isAlive(server!)).toBe(true);

  last.child.kill('SIGKILL');
  await until(() => !isAlive(keeper));
  expect(serversOn(home)).toBe(0);
  expect(embeddedStatus(home)).toEqual({ running: false });
});

test('folders that start at once each get their own ports, and a copy of a folder is not taken for it', async () => {
  const folders = [newHome(), newHome(), newHome()];
  const clusters = await Promise.all(folders.map((home) => locateCluster(home, env)));
  expect(new Set(clusters.flatMap(({ address, uiUrl }) => [address, uiUrl])).size).toBe(6);
  expect(folders.map(serversOn)).toEqual([1, 1, 1]);

  const copy = newHome();
  cpSync(folders[0].path, copy.path, { recursive: true });
  expect(await stopEmbedded(copy)).toBe(false);
  expect(embeddedStatus(folders[0]).running).toBe(true);
});

test('a new server keeps even its first workflow for 30 days, and serves the Web UI but no web page', async () => {
  const home = newHome();
  const temporal = await openTemporal(home, env);
  await (await start(temporal, 'first')).terminate();
  const database = new Database(home.file('temporal.db'));
  const { last } = database.prepare('SELECT max(visibility_timestamp) AS last FROM timer_tasks').get() as any;
  database.close();
  expect((Date.parse(last.slice(0, 10)) - Date.now()) / 86_400_000).toBeGreaterThan(28);
  expect(await hasSearchAttributes(temporal.client)).toBe(true);
  expect((await fetch(workflowUrl(temporal.cluster, 'first')!)).status).toBe(200);

  const { ports } = readRecord(home)!;
  const response = await fetch(`http://127.0.0.1:${ports.http}/api/v1/namespaces/default/workflows/from-a-page`, {
    method: 'POST',
    headers: { 'content-type': 'text/plain', origin: 'https://page.example' },
    body: JSON.stringify({ workflowType: { name: 'anything' }, taskQueue: { name: 'nobody' } }),
  });
  expect(response.status).toBe(403);

  const stranger = connect(ports.lease, '127.0.0.1');
  stranger.resume().write('x'.repeat(100));
  await once(stranger, 'close');
  expect(stranger.bytesRead).toBe(0);
  await temporal.close();
});

test('a client carries on at the same address after the server is killed, and after the keeper is', async () => {
  const home = newHome();
  const temporal = await openTemporal(home, env);
  const workflow = await start(temporal, 'survivor');

  for (const victim of ['server', 'keeper'] as const) {
    const before = readRecord(home)!;
    process.kill(before[victim]!.pid, 'SIGKILL');
    await until(() => !isAlive(before.server!) && embeddedStatus(home).running);
    expect(embeddedStatus(home).address).toBe(temporal.cluster.address);
    expect(serversOn(home)).toBe(1);
    expect((await until(() => workflow.describe().catch(() => undefined))).status.name).toBe('RUNNING');
  }
  await temporal.close();
});

test('a server that is killed as it starts is started again', async () => {
  const home = newHome();
  const locating = locateCluster(home, env);
  const first = await until(() => readRecord(home)?.server);
  process.kill(first.pid, 'SIGKILL');
  await locating;
  await until(() => !isAlive(first) && embeddedStatus(home).running);
  expect(serversOn(home)).toBe(1);
});

test('a server does not outlive a keeper that is killed together with its command', async () => {
  const home = newHome();
  const { child } = await command(home);
  const { keeper, server } = readRecord(home)!;
  child.kill('SIGSTOP');
  process.kill(keeper.pid, 'SIGKILL');
  child.kill('SIGKILL');
  await until(() => !isAlive(server!));
  expect(serversOn(home)).toBe(0);
});

test('a command that starts while the server stops gets a new one with the same data', async () => {
  const home = newHome();
  const first = await openTemporal(home, env);
  await start(first, 'kept');
  await first.close();
  await until(() => !embeddedStatus(home).running);

  const second = await openTemporal(home, env);
  expect(serversOn(home)).toBe(1);
  expect((await second.client.workflow.getHandle('kept').describe()).status.name).toBe('RUNNING');
  await second.close();
});

test('stopping ends a server that is in use, and tells its users', async () => {
  const home = newHome();
  const cluster = await locateCluster(home, env);
  expect(await stopEmbedded(home)).toBe(true);
  expect(serversOn(home)).toBe(0);
  await cluster.stopped;
  expect(await stopEmbedded(home)).toBe(false);
});

test('deleting the state folder ends its keeper and server', async () => {
  const home = newHome();
  const cluster = await locateCluster(home, env);
  const { keeper, server } = readRecord(home)!;
  rmSync(home.path, { recursive: true, maxRetries: 5 });
  await cluster.stopped;
  await until(() => !isAlive(keeper) && !isAlive(server!));
  expect(home.exists).toBe(false);
});

test('a damaged database is reported and kept, but one that was never finished is made again', async () => {
  const home = newHome();
  home.open();
  writeFileSync(home.file('temporal.db'), 'junk'.repeat(1000));
  await expect(locateCluster(home, env)).rejects.toThrow(/Cannot start Temporal.*not a database.*temporal\.log/s);
  await until(() => !readRecord(home));

  writeFileSync(home.file('temporal.db-unfinished'), '');
  await locateCluster(home, env);
  expect(embeddedStatus(home).running).toBe(true);
});
