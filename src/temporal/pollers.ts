// What a cluster knows of its workers. Each says in its identity whether its payload store is its state folder's own.
import { hostname } from 'node:os';
import type { Client } from '@temporalio/client';
import { TASK_QUEUE } from '../core/ids';
import type { Home } from '../system/home';

/** A worker renews its poll each minute, and the server lists it for some minutes after its last. */
const POLLER_AGE_SECONDS = 90;
const STORE_IN_IDENTITY = / \(payloads: (.+)\)$/;

export const SHARE_PAYLOADS =
  'Set UNKNOT_PAYLOADS to one shared folder or s3://bucket/prefix, here and on every worker.';

export function workerIdentity(home: Home, env: NodeJS.ProcessEnv): string {
  return `${process.pid}@${hostname()} (payloads: ${storeOf(home, env)})`;
}

/** The identities of the workers that have polled lately. They may have died since. */
export async function recentWorkers(client: Client): Promise<string[]> {
  const { namespace } = client.options;
  const { pollers } = await client.workflowService.describeTaskQueue({ namespace, taskQueue: { name: TASK_QUEUE } });
  const since = Date.now() / 1000 - POLLER_AGE_SECONDS;
  return pollers
    .filter(({ lastAccessTime }) => Number(lastAccessTime?.seconds) > since)
    .map((poller) => poller.identity!);
}

/** Names a worker that cannot read what this folder stores, if the cluster tells of one. */
export async function unsharedStore(client: Client, home: Home, env: NodeJS.ProcessEnv): Promise<string | undefined> {
  const own = storeOf(home, env);
  const workers = await recentWorkers(client).catch(() => []);
  const other = workers.find((identity) => (STORE_IN_IDENTITY.exec(identity)?.[1] ?? own) !== own);
  return other && `The worker ${other.replace(STORE_IN_IDENTITY, '')} has another payload store. ${SHARE_PAYLOADS}`;
}

/** Hosts may mount one folder at different paths, so shared stores are not told apart. */
function storeOf(home: Home, env: NodeJS.ProcessEnv): string {
  return env.UNKNOT_PAYLOADS ? 'shared' : `host ${home.exists ? home.open() : 'unknown'}`;
}
