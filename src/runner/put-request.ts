import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { InputError } from '../core/errors';
import { MAX_REQUEST_TEXT, type Reply, type TaskRequest } from '../core/requests';
import { redactAll, SECRETS_VARIABLE, secretValues } from '../system/secrets';
import { identify, isAlive } from '../system/process-identity';
import { RUN_VARIABLE } from '../system/process-tree';
import { RunStore } from './run-store';

const MAX_RESOURCE_NAME = 200;
/** Polling is brisk at first, when a reply is likely, and slows as the wait grows. */
const PAUSE = { shortest: 4, longest: 50, shareOfWait: 0.02 };
const RUN_CHECK_INTERVAL = 500;

/** The run in which this process was started. Throws an `InputError` outside a task. */
export function enclosingRun(): { store: RunStore; key: string } {
  const { UNKNOT_HOME: homePath, [RUN_VARIABLE]: key } = process.env;
  const store = homePath && key ? RunStore.of(homePath) : undefined;
  if (store && key && existsSync(store.path) && store.find(key)) return { store, key };
  throw new InputError(
    `This command works only inside a task, where Unknot sets ${RUN_VARIABLE} and UNKNOT_HOME. ` +
      "Call it from a task's `run` or from its agent.",
  );
}

/** Leaves a request for the run's watcher, and waits for the mission's reply however long the worker is away. */
export async function putRequest(request: TaskRequest, cancelled?: AbortSignal): Promise<Reply> {
  checkRequest(request);
  const { store, key } = enclosingRun();
  const secrets = secretValues(process.env, process.env[SECRETS_VARIABLE]?.split(','));
  const id = randomUUID();
  store.addRequest(key, id, redactAll(request, secrets), identify(process.pid)!);
  const askedAt = Date.now();
  let checkedAt = askedAt;
  while (!cancelled?.aborted) {
    const share = (Date.now() - askedAt) * PAUSE.shareOfWait;
    await sleep(Math.min(PAUSE.shortest + share, PAUSE.longest));
    const reply = store.replyTo(id);
    if (reply) return reply;
    if (Date.now() - checkedAt < RUN_CHECK_INTERVAL) continue;
    checkedAt = Date.now();
    const run = store.find(key);
    if (!run || run.result || !isAlive(run.runner)) return { ok: false, text: 'The task ended before the reply came.' };
  }
  store.endRequest(id);
  return { ok: false, text: 'The request was withdrawn.' };
}

function checkRequest(request: TaskRequest): void {
  for (const [field, value] of Object.entries(request)) {
    const limit = field === 'name' ? MAX_RESOURCE_NAME : MAX_REQUEST_TEXT;
    const text: unknown = Array.isArray(value) && value.length > 0 ? value.join(' ') : value;
    if (text === '') throw new InputError(`The request's ${field} is empty.`);
    if (typeof text === 'string' && text.length > limit) {
      const advice = field === 'name' ? 'Choose a shorter one.' : 'Put long text in a file and pass its path.';
      throw new InputError(`The request's ${field} has ${text.length} characters; the limit is ${limit}. ${advice}`);
    }
  }
}
