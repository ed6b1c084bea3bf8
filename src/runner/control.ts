// Looking at runs and ending them, from outside their runners.
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Failure } from '../core/work';
import { awakeNow } from '../system/awake-clock';
import type { Home } from '../system/home';
import { CANCELLED, failed, INTERRUPTED, type RunOwner, type RunResult } from './job';
import { isAlive } from '../system/process-identity';
import { killTree, signal } from '../system/process-tree';
import { EVERY_ATTEMPT, RunStore, type Fence, type StoredRun, type Scheduled } from './run-store';

/** What a runner gets beyond `killGrace` to store its result, before that is done for it. */
const STORE_TIME = 3000;

export type RunSelector = { scope: string; upToAttempt?: number } | { workflowId: string } | { missionId: string };

export interface ActiveRun extends Omit<RunOwner, 'scheduledAt'> {
  /** The runner's. */
  pid: number;
  startedAt: number;
}

/** The runs that have a live runner. */
export function activeRuns(home: Home): ActiveRun[] {
  return (existingStore(home)?.unfinished() ?? [])
    .filter((run) => isAlive(run.runner))
    .map(({ key, missionId, taskId, workflowId, scope, attempt, runner, startedAt }) => {
      return { key, missionId, taskId, workflowId, scope, attempt, pid: runner.pid, startedAt };
    });
}

/** The runs whose command may be waiting for its mission, for all that its workflow knows. It may have ended since. */
export function waitingRuns(home: Home): RunOwner[] {
  return existingStore(home)?.withRequests() ?? [];
}

/** Ends every run of the state folder as `interrupted`, and returns when their processes are gone. */
export async function interruptRuns(home: Home): Promise<void> {
  const store = existingStore(home);
  if (store) await endRuns(store, store.unfinished(), INTERRUPTED);
}

/** Drops the record of a mission's finished runs. Call it only once the mission has ended, since it fences them. */
export function forgetRuns(home: Home, missionId: string): void {
  existingStore(home)?.forget(missionId);
}

/** Whether the workflow or its mission was cleared away after this activity had been scheduled. */
export function hasClosedSince(home: Home, activity: Scheduled): boolean {
  return existingStore(home)?.hasClosedSince(activity) ?? false;
}

/**
 * Ends the selected runs as `cancelled`, and keeps late ones from starting. Ids are reused, so a workflow's or
 * mission's fence holds only for activities that were scheduled before `now`, which is by Temporal's clock.
 */
export async function cancelRuns(store: RunStore, selector: RunSelector, now: number): Promise<void> {
  const fence = fenceFor(selector, now);
  const selected = (run: StoredRun): boolean =>
    run[fence.kind] === fence.name && (fence.kind !== 'scope' || run.attempt <= fence.upTo);
  try {
    store.raiseFence(fence);
    for (const run of fence.kind === 'scope' ? [] : store.unfinished().filter(selected)) {
      store.raiseFence({ kind: 'scope', name: run.scope, upTo: EVERY_ATTEMPT });
    }
  } finally {
    // On a full disk there is no fence, but the processes must go all the same.
    await endRuns(store, store.unfinished().filter(selected), CANCELLED);
  }
}

/** Asks the runner to stop. If it is dead or does not answer, does its job for it and stores `failure`. */
export async function endRun(store: RunStore, run: StoredRun, failure: Failure): Promise<void> {
  // A runner goes on to other work, so it gets a signal only while this run has no result.
  const unfinished = (): boolean => {
    const current = store.find(run.key);
    return current !== undefined && !current.result;
  };
  const working = (): boolean => isAlive(run.runner) && unfinished();
  if (working() && signal(run.runner.pid, 'SIGTERM')) signal(run.runner.pid, 'SIGCONT');
  const deadline = awakeNow() + run.killGrace + STORE_TIME;
  for (let pause = 2; working() && awakeNow() < deadline; pause = Math.min(pause * 1.5, 50)) await sleep(pause);
  if (!unfinished()) return;
  if (!isAlive(run.runner)) return void (await buryRun(store, run, failure));
  // The result goes first, or a watcher would see the runner die and call the run lost.
  if (await buryRun(store, { ...run, killGrace: 0 }, failure)) signal(run.runner.pid, 'SIGKILL');
}

/** In place of its runner, kills what is left of a run and then stores `failure`. False if it had a result by then. */
export async function buryRun(store: RunStore, run: StoredRun, failure: Failure): Promise<boolean> {
  const durationMs = Date.now() - run.startedAt;
  if (run.leader) await killTree(run.leader, run.key, run.killGrace);
  const result: RunResult = { ...failed(failure.kind, failure.message), durationMs, ...store.find(run.key)?.progress };
  return store.finish(run.key, result);
}

async function endRuns(store: RunStore, runs: StoredRun[], failure: Failure): Promise<void> {
  const endings = await Promise.allSettled(runs.map((run) => endRun(store, run, failure)));
  for (const ending of endings) if (ending.status === 'rejected') throw ending.reason;
}

function fenceFor(selector: RunSelector, now: number): Fence {
  if ('scope' in selector) return { kind: 'scope', name: selector.scope, upTo: selector.upToAttempt ?? EVERY_ATTEMPT };
  if ('workflowId' in selector) return { kind: 'workflowId', name: selector.workflowId, upTo: now };
  return { kind: 'missionId', name: selector.missionId, upTo: now };
}

function existingStore(home: Home): RunStore | undefined {
  const store = RunStore.of(home.path);
  return existsSync(store.path) ? store : undefined;
}
