// A program that the worker talks to over its stdin and stdout, and that lasts longer than one activity. It runs in a
// runner like any command, so whatever stops an attempt's processes stops it too.
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { constants, mkdirSync, openSync, rmSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { causeOf, EnvironmentError } from '../core/errors';
import { shellWord } from '../core/text';
import type { Attempt, Failure } from '../core/work';
import { endRun } from '../runner/control';
import { CANCELLED } from '../runner/job';
import { RunStore } from '../runner/run-store';
import type { Host } from '../host/host';
import { ownerOf, prepareJob, type RunInput } from './job';
import { launch } from './runner-pool';

const KEY_PREFIX = 'piped-';

export interface PipedRun {
  stdin: Socket;
  stdout: Socket;
  /** Resolves once its processes are gone. */
  ended: Promise<Failure>;
  stop(): Promise<void>;
}

export interface PipedProgram {
  argv: string[];
  variables: Record<string, string>;
  /** Further values to keep out of the log, which gets its stderr. */
  secrets: string[];
}

/** If the worker dies, the program's stdin ends. */
export async function startPipedRun(host: Host, attempt: Attempt, program: PipedProgram): Promise<PipedRun> {
  const key = `${KEY_PREFIX}${randomUUID()}`;
  const folder = host.home.scratch(attempt.missionId);
  const paths = [join(folder, `${key}.in`), join(folder, `${key}.out`)] as const;
  const command = `exec ${program.argv.map(shellWord).join(' ')} <${shellWord(paths[0])} >${shellWord(paths[1])}`;
  const variables = { ...attempt.variables, ...program.variables };
  const input: RunInput = {
    attempt: { ...attempt, variables, timeLeft: 0, staleThreshold: 0 },
    step: key,
    pipes: paths,
    program: { kind: 'shell', command },
  };
  const job = await prepareJob(host, input, { ...ownerOf(input, Date.now()), key });

  mkdirSync(folder, { recursive: true });
  await promisify(execFile)('mkfifo', ['-m', '600', ...paths]).catch((error: unknown) => {
    throw new EnvironmentError(`Cannot make a pipe in ${folder}: ${causeOf(error)}`);
  });
  const [stdin, stdout] = [openPipe(paths[0], false), openPipe(paths[1], true)];
  const store = RunStore.of(host.home.path);
  const run = launch(host.home.path, { ...job, secrets: [...job.secrets, ...program.secrets] });
  const stop = (): Promise<void> => stopRun(store, key);
  const ended = run.ended
    .then(async (ending): Promise<Failure> => {
      await stop();
      if (ending.type !== 'done') return { kind: 'lost', message: `Its runner failed: ${ending.message}` };
      return store.find(key)?.result?.failure ?? { kind: 'exit', message: 'It exited.' };
    })
    .catch((error: unknown): Failure => ({ kind: 'lost', message: causeOf(error) }))
    .finally(() => {
      for (const pipe of [stdin, stdout]) pipe.destroy();
      for (const path of paths) rmSync(path, { force: true });
    });
  await run.decided;
  return { stdin, stdout, ended, stop };
}

/** Those that any worker of this host started for the attempt. The attempt may start others afterwards. */
export async function stopPipedRuns(host: Host, { scope, number }: Attempt): Promise<void> {
  const store = RunStore.of(host.home.path);
  const runs = store
    .unfinished()
    .filter((run) => run.key.startsWith(KEY_PREFIX) && run.scope === scope && run.attempt <= number);
  await Promise.all(runs.map(({ key }) => stopRun(store, key)));
}

async function stopRun(store: RunStore, key: string): Promise<void> {
  const run = store.find(key);
  if (run && !run.result) await endRun(store, run, CANCELLED);
}

/** Opened for both reading and writing, so that neither side waits for the other to open it. */
function openPipe(path: string, readable: boolean): Socket {
  const fd = openSync(path, constants.O_RDWR | constants.O_NONBLOCK);
  return new Socket({ fd, readable, writable: !readable }).on('error', () => {}).unref();
}
