import { readFileSync, realpathSync } from 'node:fs';
import { EnvironmentError } from '../../core/errors';
import type { ProcessIdentity } from '../../system/process-identity';
import type { Home } from '../../system/home';

export const RECORD_FILE = 'temporal.json';
/** There while the server on record is ready. Stopping then only removes files, so it cannot thwart an `rm -r`. */
export const READY_FILE = 'temporal.ready';
export const LOG_FILE = 'temporal.log';
export const RECORD_FORMAT = 1;
export const LOOPBACK = '127.0.0.1';

export interface Ports {
  grpc: number;
  ui: number;
  http: number;
  lease: number;
}

/** What a keeper says of itself. Only the holder of the folder's lock writes it, and one that ends well removes it. */
export interface KeeperRecord {
  format: number;
  /** Tells a copy of a state folder from the one that the keeper serves. */
  folder: string;
  keeper: ProcessIdentity;
  /** Opens a lease. It keeps out other folders' commands, other users and web pages. */
  token: string;
  ports: Ports;
  server?: ProcessIdentity;
}

/** A line of JSON from the keeper to the holder of a lease. */
export type KeeperMessage = { type: 'ready' } | { type: 'failed'; message: string } | { type: 'stopped' };

export interface Endpoints {
  address: string;
  uiUrl: string;
}

export function endpointsOf(ports: Ports): Endpoints {
  return { address: `${LOOPBACK}:${ports.grpc}`, uiUrl: `http://${LOOPBACK}:${ports.ui}` };
}

/** The processes that the record names may have ended. */
export function readRecord(home: Home): KeeperRecord | undefined {
  let record: KeeperRecord;
  try {
    record = JSON.parse(readFileSync(home.file(RECORD_FILE), 'utf8'));
    if (record.folder !== realpathSync(home.path)) return undefined;
  } catch {
    // The next keeper replaces it, and the lock, not the record, is what keeps a second server out.
    return undefined;
  }
  if (record.format > RECORD_FORMAT) {
    throw new EnvironmentError(`A newer Unknot runs the Temporal server of ${home.path}. Upgrade.`);
  }
  return record;
}

/** The end of the log, for an error message. */
export function logTail(home: Home): string {
  try {
    const lines = readFileSync(home.file(LOG_FILE), 'utf8').trim().split('\n');
    const causes = lines.filter((line) => /error|panic|fatal/i.test(line));
    return `${(causes.at(-1) ?? lines.at(-1) ?? '').slice(0, 600)}\nThe log is ${home.file(LOG_FILE)}.`;
  } catch {
    return 'It left no log.';
  }
}
