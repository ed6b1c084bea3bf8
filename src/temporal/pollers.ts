// What a cluster knows of its workers. Each says in its identity which keys it has, and whether its payload store is
// its state folder's own.
import { hostname } from 'node:os';
import type { Client } from '@temporalio/client';
import { KEY_VARIABLE, Keys } from '../system/encryption';
import type { Home } from '../system/home';
import { identify } from '../system/process-identity';

/** A worker renews its poll each minute, and the server lists it for some minutes after its last. */
const POLLER_AGE_SECONDS = 90;
const IDENTITY =
  /^(?<name>(?<pid>\d+)@(?<host>\S+))(?<plugin> \(plugin\))?(?: \(keys: (?<keys>\S+)\))? \(payloads: (?<store>.+)\)$/;
const QUEUE_TYPES = { workflow: 1, activity: 2 };

export const SHARE_PAYLOADS =
  'Set UNKNOT_PAYLOADS to one shared folder or s3://bucket/prefix, here and on every worker.';

interface Queue {
  client: Client;
  taskQueue: string;
}

export function workerIdentity(home: Home, env: NodeJS.ProcessEnv, isPlugin = false): string {
  const { ids } = new Keys(env);
  return `${process.pid}@${hostname()}${isPlugin ? ' (plugin)' : ''}${ids.length > 0 ? ` (keys: ${ids.join(',')})` : ''} (payloads: ${storeOf(home, env)})`;
}

/** The identities of the workers that have polled lately. Those of other machines may have died since. */
export async function recentWorkers(
  { client, taskQueue }: Queue,
  type: keyof typeof QUEUE_TYPES = 'workflow',
): Promise<string[]> {
  const request = {
    namespace: client.options.namespace,
    taskQueue: { name: taskQueue },
    taskQueueType: QUEUE_TYPES[type],
  };
  const { pollers } = await client.workflowService.describeTaskQueue(request);
  const since = Date.now() / 1000 - POLLER_AGE_SECONDS;
  return pollers
    .filter(({ lastAccessTime }) => Number(lastAccessTime?.seconds) > since)
    .map((poller) => poller.identity!);
}

/** Those that have polled lately for activities, but for any of this machine whose process is gone. */
export async function liveWorkers(queue: Queue): Promise<string[]> {
  return (await recentWorkers(queue, 'activity')).filter((identity) =>
    mayBeAlive(IDENTITY.exec(identity)?.groups ?? {}),
  );
}

function mayBeAlive({ pid, host }: Record<string, string>): boolean {
  return host !== hostname() || identify(Number(pid)) !== undefined;
}

/** Names a worker that cannot read what this folder stores, if the cluster tells of one. */
export async function unsharedStore(queue: Queue, home: Home, env: NodeJS.ProcessEnv): Promise<string | undefined> {
  const other = (await ownWorkers(queue)).find(({ store }) => store !== storeOf(home, env));
  return other && `The worker ${other.name} has another payload store. ${SHARE_PAYLOADS}`;
}

/** Says so if there are workers, and none can both read what `keys` encrypt and be read with them. */
export async function unsharedKey(queue: Queue, { ids: own }: Keys): Promise<string | undefined> {
  const workers = (await ownWorkers(queue))
    .filter(mayBeAlive)
    .map(({ name, keys }) => ({ name, ids: keys?.split(',') ?? [] }));
  const fits = (theirs: string[]): boolean =>
    theirs.length + own.length === 0 || (theirs.includes(own[0]!) && own.includes(theirs[0]!));
  const [first] = workers;
  if (!first || workers.some(({ ids }) => fits(ids))) return undefined;
  if (own.length === 0)
    return `${KEY_VARIABLE} is not set, and the worker ${first.name} encrypts. Set it as it is there.`;
  if (first.ids.length === 0) return `The worker ${first.name} has no ${KEY_VARIABLE}. Start it again with the key.`;
  return `${KEY_VARIABLE} has the wrong key: it has ${own.join(', ')}, and the worker ${first.name} has ${first.ids.join(', ')}.`;
}

/** Says so if the queue is that of a user's worker, whose workflows and activities Unknot's own worker would fail. */
export async function queueOfPlugin(queue: Queue): Promise<string | undefined> {
  const theirs = (await ownWorkers(queue)).find(({ plugin }) => plugin);
  return (
    theirs &&
    `The task queue "${queue.taskQueue}" belongs to your own worker ${theirs.name}, so Unknot starts none there. Check that yours is running.`
  );
}

async function ownWorkers(queue: Queue): Promise<Record<string, string>[]> {
  const identities: string[] = await recentWorkers(queue).catch(() => []);
  return identities.map((identity) => IDENTITY.exec(identity)?.groups).filter((fields) => fields !== undefined);
}

/** Hosts may mount one folder at different paths, so shared stores are not told apart. */
function storeOf(home: Home, env: NodeJS.ProcessEnv): string {
  return env.UNKNOT_PAYLOADS ? 'shared' : `host ${home.exists ? home.open() : 'unknown'}`;
}
