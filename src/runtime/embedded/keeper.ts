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
import { identify, type ProcessIdentity } from '../../runner/process-identity';
import { Home } from '../home';
import { startDevServer } from './dev-server';
import { endProcess } from './end-process';
import { lockFile } from './file-lock';
import { LeaseDesk } from './lease-desk';
import { reservePorts } from './ports';
import { logTail, readRecord, RECORD_FILE, RECORD_FORMAT, type KeeperRecord } from './record';

const LOCK_FILE = 'temporal.lock';
const LOG_LIMIT = 8 * 1024 * 1024;
const STOP_GRACE = 5000;
const RETRY_DELAY = 1000;

async function keep(home: Home, program: string): Promise<void> {
  const token = randomUUID();
  const desk = new LeaseDesk(token, process.stdin);
  // Commands that start together each start a keeper. The spare ones end here, once their command has a lease.
  const unlock = await Promise.race([lockFile(LOCK_FILE), desk.idle()]);
  if (!unlock) return;
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, () => desk.close());

  // A record is left only by a keeper that was killed. Its commands may live on, and they expect the same ports.
  const last = readRecord(home);
  if (last?.server) await endProcess(last.server, STOP_GRACE);
  const record: KeeperRecord = {
    format: RECORD_FORMAT,
    folder: home.path,
    keeper: identify(process.pid) as ProcessIdentity,
    token,
    ports: await reservePorts(desk.listener, last?.ports),
    ready: false,
  };
  watchFolder(home, () => {
    desk.close();
    // No orderly stop: it would tidy up files by name, and these names may now be another server's.
    if (record.server) void endProcess(record.server, 0);
  });

  ftruncateSync(process.stderr.fd);
  while (desk.wanted) await serve(home, program, record, desk);
  rmSync(RECORD_FILE, { force: true });
  unlock();
}

/** One life of the server, which lasts until it dies or nobody wants it. */
async function serve(home: Home, program: string, record: KeeperRecord, desk: LeaseDesk): Promise<void> {
  const server = startDevServer(program, record.ports, (server) => save(record, { server }));
  const failure = await Promise.race([server.ready.catch(causeOf), desk.idle()]);
  if (failure) {
    desk.announce({ type: 'failed', message: `Cannot start Temporal (${program}): ${failure}. ${logTail(home)}` });
  } else if (desk.wanted) {
    save(record, { ready: true });
    desk.announce({ type: 'ready' });
    await Promise.race([server.exited, desk.idle()]);
  }
  if (failure) await Promise.race([sleep(RETRY_DELAY), desk.idle()]);
  desk.announce(undefined);
  save(record, { ready: false });
  await endProcess(server.identity, STOP_GRACE);
}

function save(record: KeeperRecord, changes: Partial<KeeperRecord>): void {
  Object.assign(record, changes);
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
