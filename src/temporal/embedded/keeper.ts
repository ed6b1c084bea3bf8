/**
 * The keeper: a detached process that runs the Temporal server of the state folder in which it is started, for as
 * long as a command holds a lease. Its argument is the Temporal program, and its stderr is the log.
 *
 * There is one server on a database, because only the holder of the folder's lock starts one, it records each before
 * it runs, and it waits for the end of the last one on record before it starts the next.
 */
import { randomUUID } from 'node:crypto';
import { fstatSync, ftruncateSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { causeOf } from '../../core/errors';
import { identify, type ProcessIdentity } from '../../system/process-identity';
import { Home } from '../../system/home';
import { startDevServer } from './dev-server';
import { endProcess, sendSignal } from '../../system/end-process';
import { lockFile } from '../../system/file-lock';
import { LeaseServer } from './lease-server';
import { reservePorts } from './ports';
import { logTail, readRecord, READY_FILE, RECORD_FILE, RECORD_FORMAT, type KeeperRecord } from './record';

const LOCK_FILE = 'temporal.lock';
const LOG_LIMIT = 8 * 1024 * 1024;
const STOP_GRACE = 5000;
/** A start can fail by chance: the server picks further ports at random, and another program may take one first. */
const START_ATTEMPTS = 3;
const RETRY_DELAY = 1000;

async function keep(home: Home, program: string): Promise<void> {
  const token = randomUUID();
  const leases = new LeaseServer(token, process.stdin);
  // Commands that start together each start a keeper. The spare ones end here, once their command has a lease.
  const unlock = await Promise.race([lockFile(LOCK_FILE), leases.idle()]);
  if (!unlock) return;
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, () => leases.close());

  // A record is left only by a keeper that was killed. Its commands may live on, and they expect the same ports.
  const last = readRecord(home);
  rmSync(READY_FILE, { force: true });
  if (last?.server) await endProcess(last.server, STOP_GRACE);
  const record: KeeperRecord = {
    format: RECORD_FORMAT,
    folder: home.path,
    keeper: identify(process.pid) as ProcessIdentity,
    token,
    ports: await reservePorts(leases.listener, last?.ports),
  };
  watchFolder(home, () => {
    leases.close();
    // No orderly stop: it would tidy up files by name, and these names may now be another server's.
    if (record.server) sendSignal(record.server, 'SIGKILL');
    process.exit(0);
  });

  ftruncateSync(process.stderr.fd);
  let failures = 0;
  while (leases.wanted) {
    const failure = await serve(program, record, leases);
    failures = failure ? failures + 1 : 0;
    if (failures < START_ATTEMPTS) continue;
    leases.announce({ type: 'failed', message: `Cannot start Temporal (${program}): ${failure}. ${logTail(home)}` });
    await Promise.race([sleep(RETRY_DELAY), leases.idle()]);
    leases.announce(undefined);
  }
  rmSync(RECORD_FILE, { force: true });
  // The ports go before the lock, so that the next keeper can have the same ones.
  leases.close();
  unlock();
}

/** One life of the server, which lasts until it dies or nobody wants it. Returns the cause if it did not start. */
async function serve(program: string, record: KeeperRecord, leases: LeaseServer): Promise<string | void> {
  const server = startDevServer(program, record.ports, (server) => save(Object.assign(record, { server })));
  let failure = await Promise.race([server.ready.catch(causeOf), leases.idle()]);
  if (!failure && leases.wanted) {
    writeFileSync(READY_FILE, '');
    leases.announce({ type: 'ready' });
    failure = await Promise.race([server.started.then(() => server.exited, causeOf), leases.idle()]);
  }
  leases.announce(undefined);
  rmSync(READY_FILE, { force: true });
  await endProcess(server.identity, STOP_GRACE);
  return failure;
}

function save(record: KeeperRecord): void {
  writeFileSync(`${RECORD_FILE}.tmp`, JSON.stringify(record), { mode: 0o600 });
  renameSync(`${RECORD_FILE}.tmp`, RECORD_FILE);
}

/** Calls `onGone` if the folder is deleted or moved, and keeps the log from filling the disk. */
function watchFolder(home: Home, onGone: () => void): void {
  const { ino } = statSync(LOCK_FILE);
  setInterval(() => {
    if (statSync(home.file(LOCK_FILE), { throwIfNoEntry: false })?.ino !== ino) onGone();
    if (fstatSync(process.stderr.fd).size > LOG_LIMIT) ftruncateSync(process.stderr.fd);
  }, 250);
}

keep(new Home(process.cwd()), process.argv[2] ?? 'temporal').then(
  () => process.exit(0),
  (error: unknown) => {
    console.error(`Error: ${causeOf(error)}`);
    process.exit(1);
  },
);
