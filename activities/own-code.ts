// For tasks whose work is the user's own workflow or activity.
import { Context } from '@temporalio/activity';
import type { Client } from '@temporalio/client';
import { head, oneLine } from '../src/core/text';
import { textOf, type Values } from '../src/core/values/inputs';
import { checkOutputs, MAX_OUTPUT_BYTES, type CollectedOutputs } from '../src/core/values/outputs';
import type { Attempt, WorkResult } from '../src/core/work';
import { heartbeating } from '../src/host/heartbeat';
import type { Host } from '../src/host/host';
import { storeValues } from '../src/store/values';
import { redactAll, secretValues } from '../src/system/secrets';
import { unlessGone } from '../src/temporal/grpc-errors';
import { recentWorkers } from '../src/temporal/pollers';
import { withClient } from './watch';

export interface OwnCodeCall {
  kind: 'workflow' | 'activity';
  type: string;
  taskQueue: string;
  /** Of the workflow, or of the activity within the calling task's workflow. */
  id: string;
}

export interface OwnCodeActivities {
  /** What it waits for, if no worker runs it, as the end of a sentence that begins "The task is". */
  lookAtOwnCode(call: OwnCodeCall): Promise<string | undefined>;
  terminateOwnWorkflow(call: OwnCodeCall): Promise<void>;
  takeOwnResult(input: { attempt: Attempt; value: unknown }): Promise<Pick<WorkResult, 'output' | 'collected'>>;
}

export function ownCodeActivities(host: Host): OwnCodeActivities {
  async function outputsOf({ missionId, outputs }: Attempt, value: unknown): Promise<CollectedOutputs> {
    if (JSON.stringify(value ?? '').length > MAX_OUTPUT_BYTES)
      return { faults: ['The result is larger than the 1 MiB that outputs may have.'] };
    const [only, ...others] = Object.keys(outputs!.schemas);
    const fields = typeof value === 'object' && value !== null && !Array.isArray(value) ? (value as Values) : {};
    const isWhole = only !== undefined && others.length === 0 && value !== undefined && !Object.hasOwn(fields, only);
    const { values, faults } = checkOutputs(outputs!.schemas, isWhole ? { [only]: value } : fields);
    return faults.length > 0 ? { faults } : { faults, outputs: await storeValues(host.blobs, missionId, values) };
  }

  return {
    lookAtOwnCode: (call) => withClient((client) => obstacleOf(client, call)),
    terminateOwnWorkflow: ({ id }) =>
      withClient(async (client) => {
        await client.workflow.getHandle(id).terminate('Its task was stopped, and no worker runs it').catch(unlessGone);
      }),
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

async function obstacleOf(client: Client, { kind, type, taskQueue, id }: OwnCodeCall): Promise<string | undefined> {
  const { namespace } = client.options;
  const execution = { workflowId: kind === 'workflow' ? id : Context.current().info.workflowExecution!.workflowId };
  const run = await client.workflowService.describeWorkflowExecution({ namespace, execution }).catch(unlessGone);
  const activity = run?.pendingActivities.find(({ activityId }) => activityId === id);
  const isPending = kind === 'workflow' ? run?.pendingWorkflowTask : activity && !activity.lastStartedTime;
  if (!isPending) return undefined;
  const named = `the ${kind} "${head(type, 100)}"`;
  if (kind === 'workflow' && run!.pendingWorkflowTask!.attempt! > 1) {
    const { history } = await client.workflowService.getWorkflowExecutionHistoryReverse({
      namespace,
      execution,
      maximumPageSize: 10,
    });
    const failure = history?.events?.find((event) => event.workflowTaskFailedEventAttributes)
      ?.workflowTaskFailedEventAttributes?.failure;
    const cause = failure?.encodedAttributes ? 'its history has the cause' : oneLine(failure?.message ?? '', 300);
    if (failure) return `waiting for a worker on task queue "${taskQueue}" that can run ${named}: ${cause}`;
  }
  const isServed = (await recentWorkers({ client, taskQueue }, kind)).length > 0;
  return isServed ? undefined : `waiting for a worker: none serves task queue "${taskQueue}", which has ${named}`;
}
