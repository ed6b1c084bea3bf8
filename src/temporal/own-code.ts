// What Temporal tells of a workflow or an activity of the user's that a task has called.
import type { Client } from '@temporalio/client';
import type { OwnCodeCall } from '../core/task/own-code';
import { head, oneLine } from '../core/text';
import { unlessGone } from './grpc-errors';
import { recentWorkers } from './pollers';

/** `callerId` is the id of the task's workflow. */
export async function obstacleOf(
  client: Client,
  callerId: string,
  { kind, type, taskQueue, id }: OwnCodeCall,
): Promise<string | undefined> {
  const { namespace } = client.options;
  const execution = { workflowId: kind === 'workflow' ? id : callerId };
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

export async function terminateOwnWorkflow(client: Client, workflowId: string, reason: string): Promise<void> {
  await client.workflow.getHandle(workflowId).terminate(reason).catch(unlessGone);
}
