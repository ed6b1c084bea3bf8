import { EnvironmentError } from '../core/errors';
import type { Failure } from '../core/work';
import type { RunResult } from '../runner/job';
import type { StoredRun } from '../runner/run-store';
import { awakeNow } from '../system/awake-clock';
import { fullDiskAt } from '../system/disk';
import { sendSignal } from '../system/end-process';
import type { Home } from '../system/home';
import { pause } from '../system/pause';
import { isAlive } from '../system/process-identity';
import type { ActivityScope } from '../host/activity-scope';

/** Longer than `unknot run` puts up with a full disk, so that the mission stops with the task still open. */
const PATIENCE = 20_000;
const LOOK_EVERY = 250;
/** Not the advice that comes with any fault of the RunStore. */
const NO_SPACE = /(?<!If the )disk is full|Is the disk full|No space left on device/i;

export const INTERRUPTED_BY_FULL_DISK: Failure = {
  kind: 'interrupted',
  message: 'The command was interrupted by a full disk, which has room again.',
};

/** A runner holds a result until the disk has room for it. This bounds the wait of the activity that watches it. */
export class HeldResult {
  private since: number | undefined;

  constructor(private readonly home: Home) {}

  /** Call it while the run has no result. Throws once the wait is over, and has then ended the runner. */
  check({ leader, runner }: StoredRun): void {
    const full = fullDiskAt(this.home.path);
    if (!full || (leader && isAlive(leader))) return;
    if (awakeNow() - (this.since ??= awakeNow()) < PATIENCE) return;
    sendSignal(runner, 'SIGKILL');
    throw new EnvironmentError(`Cannot store the command's result. ${full}`);
  }

  /** A command that failed while the disk was full gets another run. */
  settle(result: RunResult): RunResult {
    const hasRoomAgain = this.since !== undefined && !fullDiskAt(this.home.path);
    const isExcused = hasRoomAgain && result.failure && result.failure.kind !== 'cancelled';
    return isExcused ? { ...result, failure: INTERRUPTED_BY_FULL_DISK } : result;
  }
}

/**
 * Whether the failure came with a full disk that someone has cleared since; it waits a while for that. A command that
 * fills the disk and clears it again by itself keeps its failure, or it would run for ever.
 */
export async function spaceWasFreed(home: Home, failure: Failure, scope: ActivityScope): Promise<boolean> {
  if (failure.kind === 'cancelled') return false;
  if (!fullDiskAt(home.path)) return scope.tries > 1 && NO_SPACE.test(failure.message);
  for (let waited = 0; waited < PATIENCE; waited += LOOK_EVERY) {
    await pause(LOOK_EVERY, scope.cancelled);
    scope.cancelled.throwIfAborted();
    if (!fullDiskAt(home.path)) return true;
  }
  return false;
}
