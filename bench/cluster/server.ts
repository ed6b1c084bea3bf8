// Temporal's production server on PostgreSQL, on loopback, set up by the scripts of docker-compose.yml.
import { execFile, spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import {
  chmodSync,
  chownSync,
  cpSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:net';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { parse } from 'yaml';
import { packageFile } from '../../src/system/package-files';
import { tempFolder } from '../../test/support/folders';
import { temporalProgram } from '../../test/support/temporal';
import { until } from '../../test/support/until';

const run = promisify(execFile);
const { services } = parse(readFileSync(packageFile('docker-compose.yml'), 'utf8'), { merge: true });
const VERSION = services.temporal.image.split(':')[1];
const DATABASES = ['temporal', 'temporal_visibility'];
const PASSWORD = 'with"quotes"and\\';
/** PostgreSQL refuses to run as root. */
const ORDINARY = process.getuid!() === 0 ? { uid: 65534, gid: 65534 } : {};
/** All else is Temporal's default. */
const SETTINGS = `frontend.enableServerVersionCheck: [{ value: false }]
frontend.namespaceCount: [{ value: 30, constraints: { namespace: crowded } }]
`;

/** The folder with `server`, `sql` and `schema`. Building them takes about 13 minutes of processor time, once. */
async function serverFolder() {
  const cache = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'unknot', `temporal-server-${VERSION}`);
  if (existsSync(join(cache, 'schema'))) return cache;
  console.error(`Building Temporal ${VERSION} with Go, into ${cache}`);
  const env = { ...process.env, CGO_ENABLED: '0', GOBIN: cache };
  await run(
    'go',
    ['install', ...['server', 'tools/sql'].map((name) => `go.temporal.io/server/cmd/${name}@v${VERSION}`)],
    { env },
  );
  const { Dir } = JSON.parse(
    (await run('go', ['mod', 'download', '-json', `go.temporal.io/server@v${VERSION}`], { cwd: cache })).stdout,
  );
  symlinkSync(join(Dir, 'schema'), join(cache, 'schema'));
  return cache;
}

function postgresFolder() {
  const debian = existsSync('/usr/lib/postgresql')
    ? readdirSync('/usr/lib/postgresql').map((version) => `/usr/lib/postgresql/${version}/bin`)
    : [];
  const found = [...debian, ...process.env.PATH!.split(':')].find((folder) => existsSync(join(folder, 'initdb')));
  if (!found) throw new Error("PostgreSQL's initdb is not on the PATH. Install the package postgresql.");
  return found;
}

/** Below 32768, which is what Temporal's table of members can hold. */
async function freePort(): Promise<string> {
  const port = randomInt(20_000, 32_000);
  const probe = createServer();
  const isFree = await once(probe.listen(port, '127.0.0.1'), 'listening').then(Boolean, () => false);
  probe.close();
  return isFree ? String(port) : freePort();
}

export async function startCluster() {
  const [programs, folder, bin] = [await serverFolder(), tempFolder(), tempFolder()];
  const links = { 'temporal-sql-tool': join(programs, 'sql'), temporal: await temporalProgram() };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, join(bin, name));
  const ports: Record<string, string> = { DB_PORT: await freePort(), FRONTEND_HTTP_PORT: await freePort() };
  for (const service of ['FRONTEND', 'HISTORY', 'MATCHING', 'WORKER'])
    for (const kind of ['GRPC', 'MEMBERSHIP']) ports[`${service}_${kind}_PORT`] = await freePort();
  const [address, metrics] = [`127.0.0.1:${ports.FRONTEND_GRPC_PORT}`, `127.0.0.1:${await freePort()}`];
  const env = {
    ...process.env,
    ...services.temporal.environment,
    ...ports,
    ...{ PATH: `${bin}:${postgresFolder()}:${process.env.PATH}`, PASSWORD, SQL_PASSWORD: PASSWORD },
    ...{ PGHOST: '127.0.0.1', PGPORT: ports.DB_PORT, PGUSER: 'temporal', PGPASSWORD: PASSWORD },
    ...{ POSTGRES_SEEDS: '127.0.0.1', BIND_ON_IP: '127.0.0.1', PROMETHEUS_ENDPOINT: metrics },
    ...{ DYNAMIC_CONFIG_FILE_PATH: join(folder, 'settings.yaml'), TEMPORAL_ADDRESS: address },
  };
  const scriptOf = (service: string): string =>
    services[service].command
      .at(-1)
      .replaceAll('$$', '$')
      .replace('--ep postgres -p 5432', `--ep 127.0.0.1 -p ${ports.DB_PORT}`)
      .replace('/etc/temporal/schema', join(programs, 'schema'))
      .replace('/etc/temporal/entrypoint.sh', `${join(programs, 'server')} start`);

  const data = join(folder, 'postgres');
  for (const path of [process.env.TEST_ROOT!, folder]) chmodSync(path, 0o711);
  mkdirSync(data);
  if (ORDINARY.uid) chownSync(data, ORDINARY.uid, ORDINARY.gid);
  writeFileSync(join(folder, 'password'), PASSWORD);
  writeFileSync(env.DYNAMIC_CONFIG_FILE_PATH, SETTINGS);
  const asPostgres = (program: string, ...args: string[]) =>
    run(program, ['-D', data, ...args], { env, cwd: '/', ...ORDINARY });
  await asPostgres('initdb', '-U', 'temporal', '--auth=scram-sha-256', `--pwfile=${join(folder, 'password')}`);
  const options = `-c listen_addresses=127.0.0.1 -c unix_socket_directories= -p ${ports.DB_PORT}`;
  await asPostgres('pg_ctl', '-o', options, '-l', join(data, 'log'), '--wait', 'start');

  let server: ReturnType<typeof spawn> | undefined;
  const cli = (...args: string[]) => run('temporal', args, { env });
  async function startServer() {
    const log = openSync(join(folder, 'temporal.log'), 'a');
    server = spawn('sh', ['-ec', scriptOf('temporal')], { env, cwd: folder, stdio: ['ignore', log, log] });
    await until(
      () => cli('operator', 'namespace', 'list').catch(() => undefined),
      `Temporal; see ${folder}/temporal.log`,
    );
  }
  async function stopServer() {
    if (server?.kill('SIGKILL')) await once(server, 'exit');
  }
  async function close() {
    await stopServer();
    await asPostgres('pg_ctl', '-m', 'immediate', 'stop');
  }
  try {
    await run('sh', ['-ec', scriptOf('schema')], { env, maxBuffer: 1e8 });
    await startServer();
  } catch (error) {
    await close();
    throw error;
  }

  return {
    address,
    cli,
    close,
    /** Makes it, and returns the variables that select it. */
    async namespace(name: string) {
      await run('sh', ['-ec', scriptOf('namespace')], { env: { ...env, TEMPORAL_NAMESPACE: name } });
      return { TEMPORAL_ADDRESS: address, TEMPORAL_NAMESPACE: name };
    },
    /** The sum of one of the server's counters, over the series that have all these labels. */
    async counter(name: string, ...labels: string[]) {
      const lines = (await (await fetch(`http://${metrics}/metrics`)).text()).split('\n');
      const series = lines.filter(
        (line) => line.startsWith(`${name}{`) && labels.every((label) => line.includes(label)),
      );
      return series.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
    },
    /** Returns the folder, which has a file of SQL for each database. */
    async backUp(payloads?: string) {
      const backup = tempFolder();
      for (const name of DATABASES)
        await run('pg_dump', ['--create', '--clean', '-f', join(backup, name), name], { env });
      if (payloads) cpSync(payloads, join(backup, 'payloads'), { recursive: true });
      return backup;
    },
    async restore(backup: string) {
      await stopServer();
      for (const name of DATABASES)
        await run('psql', ['-qv', 'ON_ERROR_STOP=1', '-f', join(backup, name), 'postgres'], { env, maxBuffer: 1e8 });
      await startServer();
    },
  };
}

export type Cluster = Awaited<ReturnType<typeof startCluster>>;
