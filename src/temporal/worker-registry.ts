// The workers of a state folder, so that commands know whether to start one and `down` knows what to stop.
import { mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { DEFAULT_TASK_QUEUE } from '../core/ids';
import { replaceFile } from '../system/atomic-file';
import { identify, isAlive, type ProcessIdentity } from '../system/process-identity';
import type { ClusterSettings } from './outside-cluster';
import type { Home } from '../system/home';

export interface WorkerRecord extends ProcessIdentity {
  format: 1;
  /** `run` leaves when its own mission ends; the others serve any mission for as long as it needs them. */
  kind: 'run' | 'background' | 'worker';
  /** `embedded`, or the address and namespace; then the task queue, unless it is the usual one. */
  cluster: string;
  /** Where the process serves the HTTP API, if a command that has no encryption key may use it. */
  api?: string;
}

export function clusterName(
  cluster: Pick<ClusterSettings, 'embedded' | 'address' | 'namespace'> | undefined,
  taskQueue = DEFAULT_TASK_QUEUE,
): string {
  const name = !cluster || cluster.embedded ? 'embedded' : `${cluster.address}/${cluster.namespace}`;
  return taskQueue === DEFAULT_TASK_QUEUE ? name : `${name} ${taskQueue}`;
}

/** Returns the function that takes the record back. */
export function registerWorker(
  home: Home,
  kind: WorkerRecord['kind'],
  cluster: string,
  { pid = process.pid, api }: { pid?: number; api?: string } = {},
): () => void {
  const identity = identify(pid);
  const path = home.file('workers', `${pid}.json`);
  if (identity) {
    mkdirSync(home.file('workers'), { recursive: true });
    replaceFile(path, JSON.stringify({ format: 1, ...identity, kind, cluster, api } satisfies WorkerRecord));
  }
  return () => rmSync(path, { force: true });
}

/** Of one cluster, or of all. Records of dead workers are removed on the way. */
export function liveWorkers(home: Home, cluster?: string): WorkerRecord[] {
  const records: WorkerRecord[] = [];
  for (const name of unlessGone(() => readdirSync(home.file('workers'))) ?? []) {
    const path = home.file('workers', name);
    const record = name.endsWith('.json')
      ? unlessGone(() => JSON.parse(readFileSync(path, 'utf8')) as WorkerRecord)
      : undefined;
    if (record && !isAlive(record)) rmSync(path, { force: true });
    else if (record && (cluster === undefined || record.cluster === cluster)) records.push(record);
  }
  return records;
}

/** A power cut can leave a record empty, and its worker is then gone too. */
function unlessGone<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof SyntaxError || (error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw error;
  }
}
