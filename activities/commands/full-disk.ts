import type { Failure } from '../../src/core/work';
import { fullDiskAt } from '../../src/system/disk';
import type { Home } from '../../src/system/home';
import { pause } from '../../src/system/pause';
import type { ActivityScope } from './activity-scope';

/** Longer than `unknot run` puts up with a full disk, so that the mission stops with the task still open. */
const PATIENCE = 20_000;
const LOOK_EVERY = 250;
const NO_SPACE = /disk is full|Is the disk full|No space left on device/i;

export const INTERRUPTED_BY_FULL_DISK: Failure = {
  kind: 'interrupted',
  message: 'The command was interrupted by a full disk, which has room again.',
};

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
