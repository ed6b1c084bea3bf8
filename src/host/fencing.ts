import { ApplicationFailure } from '@temporalio/activity';
import { hasClosedSince } from '../runner/control';
import { currentContext } from './activity-scope';
import type { Host } from './host';

/**
 * A frozen worker may thaw with an activity in hand whose task was terminated or whose mission has ended, and which
 * Temporal has not cancelled yet. By then the files are not the task's, and the record of finished steps may be gone.
 */
export function throwIfFenced(host: Host, missionId: string): void {
  const { workflowExecution, scheduledTimestampMs: scheduledAt } = currentContext()?.info ?? {};
  if (!workflowExecution || !scheduledAt) return;
  if (hasClosedSince(host.home, { missionId, workflowId: workflowExecution.workflowId, scheduledAt })) {
    throw ApplicationFailure.create({ message: 'Its task has ended', nonRetryable: true, category: 'BENIGN' });
  }
}
