// For tasks whose work is the user's own workflow or activity.
import { outputsOfResult, type OwnCodeCall } from '../src/core/task/own-code';
import { textOf } from '../src/core/values/inputs';
import type { CollectedOutputs } from '../src/core/values/outputs';
import type { Attempt, WorkResult } from '../src/core/work';
import { activityInfo, cancellationSignal } from '../src/host/activity-scope';
import { heartbeating } from '../src/host/heartbeat';
import type { Host } from '../src/host/host';
import { withClient } from '../src/host/with-client';
import { storeValues } from '../src/store/values';
import { redactAll, secretValues } from '../src/system/secrets';
import { awaitOrphanedCode, obstacleOf, terminateOwnWorkflow } from '../src/temporal/own-code';

export interface OwnCodeActivities {
  /** What it waits for, if no worker runs it, as the end of a sentence that begins "The task is". */
  lookAtOwnCode(call: OwnCodeCall): Promise<string | undefined>;
  terminateOwnWorkflow(call: OwnCodeCall): Promise<void>;
  /** For a task whose workflow has closed. Returns at once if that left no call under way. */
  awaitOrphanedCode(input: { workflowId: string; grace: number }): Promise<void>;
  takeOwnResult(input: { attempt: Attempt; value: unknown }): Promise<Pick<WorkResult, 'output' | 'collected'>>;
}

export function ownCodeActivities(host: Host): OwnCodeActivities {
  async function outputsOf({ missionId, outputs }: Attempt, value: unknown): Promise<CollectedOutputs> {
    const { values, faults } = outputsOfResult(outputs!, value);
    return faults.length > 0 ? { faults } : { faults, outputs: await storeValues(host.blobs, missionId, values) };
  }

  return {
    lookAtOwnCode: (call) =>
      withClient((client) => obstacleOf(client, activityInfo().workflowExecution!.workflowId, call)),
    terminateOwnWorkflow: ({ id }) =>
      withClient((client) => terminateOwnWorkflow(client, id, 'Its task was stopped, and no worker runs it')),
    awaitOrphanedCode: ({ workflowId, grace }) =>
      withClient((client) => awaitOrphanedCode(client, workflowId, grace, cancellationSignal())),
    takeOwnResult: ({ attempt, value: given }) =>
      heartbeating(async () => {
        const { value } = redactAll({ value: given }, secretValues(host.env, attempt.secrets));
        return {
          output: await host.blobs.putOutput(attempt.missionId, textOf(value ?? '')),
          collected: attempt.outputs && (await outputsOf(attempt, value)),
        };
      }),
  };
}
