import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { request, type IncomingMessage } from 'node:http';
import { resolve } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { portsOfProcesses } from '../../system/listening-ports';
import { identify, type ProcessIdentity } from '../../system/process-identity';
import { SEARCH_ATTRIBUTES } from '../search-attributes';
import { LOOPBACK, type Ports } from './record';
import { HTTP_HOST, RETENTION_DAYS, settingFlags, tuningFlags } from './tuning';

// The keeper works in the state folder, so it cannot write to a new folder that has taken the place of its own.
const DATABASE = 'temporal.db';
/** There from before the database is made until it is set up. No command has used such a database. */
const UNFINISHED = 'temporal.db-unfinished';

const START_TIMEOUT = 30_000;
const LOOK_EVERY = 20;

/**
 * Descriptor 3 is a pipe from the keeper. The shell becomes the server only on the keeper's word, so no server runs
 * unrecorded. It leaves a watcher that ends the process group when the pipe closes, so none outlives a killed keeper.
 */
const TETHER = `read -r _ <&3 || exit; /bin/sh -c 'read -r _; kill 0' <&3 >/dev/null & exec "$@" 3<&-`;

export interface DevServer {
  identity: ProcessIdentity;
  /** Resolves once commands may use the server. */
  ready: Promise<void>;
  /** Resolves when all its parts have started, which may be later. Rejects if they do not. */
  started: Promise<void>;
  exited: Promise<void>;
}

/** Starts the server on the database in the working folder. `record` is called before it runs. */
export function startDevServer(program: string, ports: Ports, record: (server: ProcessIdentity) => void): DevServer {
  const isNew = prepareDatabase();
  const child = spawn('/bin/sh', ['-c', TETHER, 'sh', program, ...serverArguments(program, ports, isNew)], {
    detached: true,
    stdio: ['ignore', 'pipe', 'inherit', 'pipe'],
  });
  const identity = child.pid ? identify(child.pid) : undefined;
  if (!identity) throw new Error('Cannot start /bin/sh');
  const tether = (child.stdio[3] as Writable).on('error', () => {});
  record(identity);
  tether.write('\n');

  const exited = new Promise<void>((done) => child.once('exit', () => done())).then(() => void tether.destroy());
  const started = banner(child.stdout as Readable, ports, exited);
  const ready = untilServing(identity.pid, ports, started).then(() => (isNew ? setUp(ports) : undefined));
  return { identity, ready, started, exited };
}

/** Whether the database has yet to be made. A crash may have left half of one, on which the server cannot start. */
function prepareDatabase(): boolean {
  if (existsSync(DATABASE) && !existsSync(UNFINISHED)) return false;
  writeFileSync(UNFINISHED, '');
  for (const suffix of ['', '-wal', '-shm', '-journal']) rmSync(DATABASE + suffix, { force: true });
  return true;
}

function serverArguments(program: string, ports: Ports, isNew: boolean): string[] {
  return [
    ...['server', 'start-dev', '--ip', LOOPBACK, '--port', String(ports.grpc), '--ui-port', String(ports.ui)],
    ...['--http-port', String(ports.http), '--db-filename', resolve(DATABASE)],
    ...Object.entries(SEARCH_ATTRIBUTES).map(([name, type]) => `--search-attribute=${name}=${type}`),
    ...tuningFlags(program),
    // A workflow that closes before the server has reread the namespace would get the old retention of a day.
    ...(isNew ? settingFlags({ 'system.namespaceCacheRefreshInterval': '200ms' }) : []),
  ];
}

/**
 * Server 1.31 serves clients a second before it prints its banner. An open port alone would not show that it is this
 * server that listens, so where the system does not tell whose a port is, this waits for the banner.
 */
async function untilServing(pid: number, ports: Ports, started: Promise<void>): Promise<void> {
  const hasStarted = started.then(() => true);
  while (!(await Promise.race([hasStarted, sleep(LOOK_EVERY, false)]))) {
    if (!portsOfProcesses([pid]).includes(ports.http)) continue;
    const answers = askNamespace(ports).then(
      () => true,
      () => false,
    );
    if (await Promise.race([hasStarted, answers])) return;
  }
}

/** The server prints its address when all its parts have started. */
function banner(stdout: Readable, ports: Ports, exited: Promise<void>): Promise<void> {
  return new Promise((ready, fail) => {
    createInterface(stdout).on('line', (line) => /Server:/.test(line) && line.includes(`:${ports.grpc}`) && ready());
    void exited.then(() => fail(new Error('it ended as it started')));
    setTimeout(() => fail(new Error('it was not ready in time')), START_TIMEOUT).unref();
  });
}

async function setUp(ports: Ports): Promise<void> {
  const config = { workflowExecutionRetentionTtl: `${RETENTION_DAYS * 86_400}s` };
  await askNamespace(ports, '/update', { config });
  rmSync(UNFINISHED);
}

/** Through the HTTP API, which takes a tenth of the time that the Temporal program takes to start. */
async function askNamespace({ http }: Ports, path = '', body?: object): Promise<void> {
  const asked = request(`http://${LOOPBACK}:${http}/api/v1/namespaces/default${path}`, {
    method: body ? 'POST' : 'GET',
    headers: { host: HTTP_HOST, 'content-type': 'application/json' },
    signal: AbortSignal.timeout(START_TIMEOUT),
    agent: false,
  });
  const [response] = (await once(asked.end(JSON.stringify(body)), 'response')) as [IncomingMessage];
  const answer = await text(response);
  if (response.statusCode !== 200) throw new Error(`it answered ${response.statusCode}: ${answer}`);
}
