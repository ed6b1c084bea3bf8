import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { addAbortSignal } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { InputError } from '../core/errors';
import { MAX_REQUEST_TEXT, type Reply, type RunRequest } from '../core/requests';
import { redactAll, SECRETS_VARIABLE, secretValues } from '../system/secrets';
import { SANDBOX_VARIABLE } from '../system/home';
import { identify, isAlive } from '../system/process-identity';
import { RUN_VARIABLE } from '../system/process-tree';
import { RunStore } from './run-store';

const MAX_RESOURCE_NAME = 200;
/** Polling is brisk at first, when a reply is likely, and slows as the wait grows. */
const PAUSE = { shortest: 4, longest: 50, shareOfWait: 0.02 };
const RUN_CHECK_INTERVAL = 500;
const TOO_LATE: Reply = { ok: false, text: 'The task ended before the reply came.' };
const WITHDRAWN: Reply = { ok: false, text: 'The request was withdrawn.' };

const isSandboxed = (): boolean =>
  Boolean(process.env[SANDBOX_VARIABLE]) && process.env[SANDBOX_VARIABLE] === process.env.UNKNOT_HOME;

function storedRun(): { store: RunStore; key: string } | undefined {
  const { UNKNOT_HOME: homePath, [RUN_VARIABLE]: key } = process.env;
  const store = homePath && key ? RunStore.of(homePath) : undefined;
  return store && key && existsSync(store.path) && store.find(key) ? { store, key } : undefined;
}

/** Whether this process is part of a task that has not ended. */
export function canPutRequests(): boolean {
  if (isSandboxed()) return true;
  const run = storedRun();
  return run !== undefined && !run.store.find(run.key)?.result;
}

/** The run in which this process was started, or none in a sandbox. Throws an `InputError` outside a task. */
export function enclosingRun(): { store: RunStore; key: string } | undefined {
  if (isSandboxed()) return undefined;
  const run = storedRun();
  if (run) return run;
  throw new InputError(
    `This command works only inside a task, where Unknot sets ${RUN_VARIABLE} and UNKNOT_HOME. ` +
      "Call it from a task's `run` or from its agent.",
  );
}

/** Leaves a request for the run's watcher, and waits for the mission's reply however long the worker is away. */
export async function putRequest(request: RunRequest, cancelled?: AbortSignal): Promise<Reply> {
  checkRequest(request);
  const run = enclosingRun();
  const clean = redactAll(request, secretValues(process.env, process.env[SECRETS_VARIABLE]?.split(',')));
  return run ? awaitReply(run.store, run.key, clean, cancelled) : askRunner(clean, cancelled);
}

async function askRunner(request: RunRequest, cancelled?: AbortSignal): Promise<Reply> {
  const { onLines, openChannel } = await import('./sandbox/channel-client.js');
  const socket = await openChannel({ request });
  if (cancelled) addAbortSignal(cancelled, socket);
  return new Promise<Reply>((resolve) => {
    // The report of a large mission is one long line.
    onLines(socket, resolve, Infinity);
    socket.on('close', () => resolve(cancelled?.aborted ? WITHDRAWN : TOO_LATE));
  }).finally(() => socket.destroy());
}

/** For a process that can reach the RunStore: the command's own, or else its runner. */
export async function awaitReply(
  store: RunStore,
  key: string,
  request: RunRequest,
  cancelled?: AbortSignal,
): Promise<Reply> {
  checkRequest(request);
  const id = randomUUID();
  store.addRequest(key, id, request, identify(process.pid)!);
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
    if (!run || run.result || !isAlive(run.runner)) return TOO_LATE;
  }
  store.endRequest(id);
  return WITHDRAWN;
}

function checkRequest(request: RunRequest): void {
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
