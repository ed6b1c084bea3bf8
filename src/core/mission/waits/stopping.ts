// Waiting for a task's own work to stop: as a victim, on being failed, or after its workflow has closed.
import { recordFailedStep, recordRecovery } from '../recovery-record';
import type { WaitFor, Wait } from '../task';
import type { WaitKind } from './kind';

export const evictionWait: WaitKind<Extract<Wait, { kind: 'eviction' }>> = {
  sentence: () => 'is giving way in a deadlock: stopping, and restoring its files',
  /** The victim's attempt or workflow ended before it could report. */
  cancel(mission, task, { knot, decisionId: id, since, approvedBy }) {
    const reason = 'the task ended while it was giving way';
    recordFailedStep(mission, task, id, 'rollback', reason);
    recordRecovery(mission, knot, 'preempt', { id, since, approvedBy, failedSteps: [reason] });
  },
};

export const cancellationWait: WaitKind = {
  sentence: (_mission, { doomed }) => `is being stopped: ${doomed!.message}`,
};

export const stopWait: WaitKind<Extract<WaitFor, { kind: 'stop' }>> = {
  sentence: (_mission, { live }, { error }) =>
    error
      ? `keeps its locks, as its processes on host ${live!.hostId} could not be stopped yet: ${error}`
      : 'has ended, and waits for its processes to be stopped',
};
