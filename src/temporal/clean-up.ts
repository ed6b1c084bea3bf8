// A mission's deadlock workflow cleans up after it. If that was terminated too, another has to be started.
import type { Client } from '@temporalio/client';
import { missionClosingSignal } from '../../workflows/messages';
import { detectorInputOf } from '../core/deadlock/detector-input';
import { deadlockWorkflowId } from '../core/ids';
import { settingsSchema } from '../core/plan/schema/settings';
import { unlessGone } from './grpc-errors';
import { isOpen } from './run-status';

/** Sees to it that a mission which has closed is cleaned up after. False if there is nothing more to wait for. */
export async function ensureCleanUp(client: Client, missionId: string): Promise<boolean> {
  const mission = await client.workflow.getHandle(missionId).describe().catch(unlessGone);
  if (!mission) return false;
  if (isOpen(mission.status)) return true;
  const workflowId = deadlockWorkflowId(missionId);
  const cleaner = await client.workflow.getHandle(workflowId).describe().catch(unlessGone);
  if (!cleaner || cleaner.status.name === 'COMPLETED') return false;
  if (cleaner.status.name === 'RUNNING') {
    // A mission that was terminated could not say so.
    if (mission.status.name !== 'COMPLETED')
      await client.workflow.getHandle(workflowId, cleaner.runId).signal(missionClosingSignal).catch(unlessGone);
    return true;
  }

  // It only cleans up, for which the default timeouts will do.
  const plan = { settings: settingsSchema.parse({}) };
  const input = detectorInputOf(missionId, mission.raw.workflowExecutionInfo!.firstRunId!, plan, false);
  await client.workflow.start('deadlockWorkflow', {
    workflowId,
    taskQueue: mission.taskQueue,
    args: [input],
    workflowIdConflictPolicy: 'USE_EXISTING',
    staticSummary: 'Cleans up after a mission',
  });
  return true;
}
