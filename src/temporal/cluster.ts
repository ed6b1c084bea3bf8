// Nothing here loads an SDK, so a command can start the server first and load them while it boots.
import { existsSync } from 'node:fs';
import { isAlive } from '../system/process-identity';
import { endProcess } from '../system/end-process';
import { takeLease } from './embedded/lease';
import type { ProgressListener } from './embedded/program';
import { endpointsOf, readRecord, READY_FILE, type Endpoints } from './embedded/record';
import type { Home } from '../system/home';
import { outsideCluster, type ClusterSettings } from './outside-cluster';

export interface Cluster extends ClusterSettings {
  /** Resolves if the embedded server is stopped while in use: by `unknot down`, or because its folder is gone. */
  stopped: Promise<void>;
  /** Lets the embedded server stop. The end of this process does the same, and is not held up by the lease. */
  release(): void;
}

/** The cluster that the environment names, else this folder's embedded server, which is started if need be. */
export async function locateCluster(home: Home, env = process.env, onProgress?: ProgressListener): Promise<Cluster> {
  const outside = await outsideCluster(env);
  if (outside) return { ...outside, stopped: new Promise(() => {}), release() {} };
  return { ...(await takeLease(home, env, onProgress)), namespace: 'default', embedded: true, connectionOptions: {} };
}

/** The workflow's page in the Web UI, if the cluster is known to have one. */
export function workflowUrl(cluster: Pick<Cluster, 'uiUrl' | 'namespace'>, workflowId: string): string | undefined {
  const path = `namespaces/${encodeURIComponent(cluster.namespace)}/workflows/${encodeURIComponent(workflowId)}`;
  return cluster.uiUrl && `${cluster.uiUrl}/${path}`;
}

export type EmbeddedStatus = ({ running: true } & Endpoints) | ({ running: false } & Partial<Endpoints>);

/** Whether the folder's server is ready for use. Starts nothing and writes nothing. */
export function embeddedStatus(home: Home): EmbeddedStatus {
  const record = readRecord(home);
  const running = record?.server && existsSync(home.file(READY_FILE)) && [record.keeper, record.server].every(isAlive);
  return running ? { running: true, ...endpointsOf(record.ports) } : { running: false };
}

/** Stops the folder's server whoever uses it, and waits until it is gone. False if none ran. */
export async function stopEmbedded(home: Home): Promise<boolean> {
  const record = readRecord(home);
  if (!record || ![record.keeper, record.server].some((process) => process && isAlive(process))) return false;
  await endProcess(record.keeper, 10_000);
  // A keeper that had to be killed, now or earlier, has left its record, and perhaps a server.
  const left = readRecord(home);
  if (left?.server && !isAlive(left.keeper)) await endProcess(left.server, 5000);
  return true;
}
