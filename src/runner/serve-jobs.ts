// The runner takes jobs from its worker, a line of JSON each, one at a time.
// A job in hand is finished whatever becomes of the worker. With no job and no worker, the runner exits.
import { writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { causeOf } from '../core/errors';
import { Execution } from './execution';
import { startGated, type GatedCommand } from './gated-command';
import { CANCELLED, failed, INTERRUPTED, type Job, type RunnerReport, type RunResult } from './job';
import { LineSplitter } from './line-splitter';
import { fullDiskAt } from '../system/disk';
import { identify } from '../system/process-identity';
import { RunStore } from './run-store';
import type { Confinement } from './sandbox/confinement';
import { StoreError } from './store-connection';

/** A result is the only record of finished work. It is held for as long as the disk is full, and else this long. */
const STORE_TRIES = 10;
const STORE_PAUSE = 300;

const homePath = process.argv[2]!;
const runner = identify(process.pid)!;
let reusable = true;
let interrupt: (() => void) | undefined;
let work = Promise.resolve();

const jobs = new LineSplitter(Infinity, (line) => {
  work = work.then(() => serve(JSON.parse(line))).catch(giveUp);
});
process.stdin.on('data', (chunk: Buffer) => jobs.push(chunk));
process.stdin.on('error', retire).on('close', retire);
for (const name of ['SIGTERM', 'SIGINT', 'SIGHUP']) {
  process.on(name, () => {
    reusable = false;
    interrupt?.();
    retire();
  });
}

async function serve(job: Job): Promise<void> {
  const store = RunStore.of(homePath);
  let command: GatedCommand | undefined;
  let confinement: Confinement | undefined;
  let refusal = '';
  try {
    confinement = job.sandbox && new (await import('./sandbox/confinement.js')).Confinement(job, job.sandbox, store);
    command = await startGated((await confinement?.wrap()) ?? job, homePath);
  } catch (error) {
    refusal = `Cannot start the command in ${job.cwd}: ${causeOf(error)}`;
  }
  const { owner, killGrace } = job;
  const claim = { ...owner, runner, leader: command?.leader, startedAt: Date.now(), killGrace };
  if (reusable && store.claim(claim)) {
    report({ type: 'claimed' });
    await record(
      store,
      owner.key,
      command ? await execute(job, store, command, confinement) : failed('setup', refusal),
    );
  } else {
    command?.abandon();
    reusable = false;
  }
  if (!command) reusable = false;
  report({ type: 'done', reusable });
  if (!reusable) retire();
}

async function execute(
  job: Job,
  store: RunStore,
  command: GatedCommand,
  confinement?: Confinement,
): Promise<RunResult> {
  const execution = new Execution(job, store, command, confinement);
  interrupt = () => execution.stop({ failure: wasCancelled(job, store) ? CANCELLED : INTERRUPTED });
  const result = await execution.run();
  interrupt = undefined;
  reusable &&= execution.drained;
  return result;
}

/** Whoever cancels a run fences it before the signal. The command must stop even if the store cannot tell. */
function wasCancelled(job: Job, store: RunStore): boolean {
  try {
    return store.isFenced(job.owner);
  } catch {
    return false;
  }
}

async function record(store: RunStore, key: string, result: RunResult): Promise<void> {
  for (let tries = 1; ; tries++) {
    try {
      return void store.finish(key, result);
    } catch (error) {
      if (fullDiskAt(homePath)) tries = 0;
      if (tries >= STORE_TRIES && !(error instanceof StoreError && error.busy)) throw error;
      await sleep(STORE_PAUSE);
    }
  }
}

function retire(): void {
  work = work.then(() => process.exit(0));
}

function giveUp(error: unknown): never {
  report({ type: 'broken', message: causeOf(error), busy: error instanceof StoreError && error.busy });
  process.exit(1);
}

function report(message: RunnerReport): void {
  try {
    writeSync(1, `${JSON.stringify(message)}\n`);
  } catch {
    // The worker is gone. The next one reads the RunStore.
  }
}
