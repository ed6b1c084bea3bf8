import { execFile, spawn } from 'node:child_process';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { portsOfProcesses } from '../../system/listening-ports';
import { identify, type ProcessIdentity } from '../../system/process-identity';
import { SEARCH_ATTRIBUTES } from '../search-attributes';
import { endpointsOf, LOOPBACK, type Ports } from './record';
import { RETENTION_DAYS, settingFlags, tuningFlags } from './tuning';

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
  const ready = untilServing(identity.pid, ports, started).then(() => (isNew ? setUp(program, ports) : undefined));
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
async function untilServing(pid: number, { grpc, http }: Ports, started: Promise<void>): Promise<void> {
  const listens = (open: number[]): boolean => open.includes(grpc) && open.includes(http);
  const hasStarted = started.then(() => true);
  while (!(await Promise.race([hasStarted, sleep(LOOK_EVERY, false)])) && !listens(portsOfProcesses([pid])));
}

/** The server prints its address when all its parts have started. */
function banner(stdout: Readable, ports: Ports, exited: Promise<void>): Promise<void> {
  return new Promise((ready, fail) => {
    createInterface(stdout).on('line', (line) => /Server:/.test(line) && line.includes(`:${ports.grpc}`) && ready());
    void exited.then(() => fail(new Error('it ended as it started')));
    setTimeout(() => fail(new Error('it was not ready in time')), START_TIMEOUT).unref();
  });
}

async function setUp(program: string, ports: Ports): Promise<void> {
  const flags = ['--address', endpointsOf(ports).address, '--namespace=default', `--retention=${RETENTION_DAYS * 24}h`];
  await promisify(execFile)(program, ['operator', 'namespace', 'update', ...flags], { timeout: START_TIMEOUT });
  rmSync(UNFINISHED);
}
