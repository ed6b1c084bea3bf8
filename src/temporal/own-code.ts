// What Temporal tells of a workflow or an activity of the user's that a task has called.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client, WorkflowExecutionDescription } from '@temporalio/client';
import { OWN_ACTIVITY, type OwnCodeCall } from '../core/task/own-code';
import { head, oneLine } from '../core/text';
import { unlessGone } from './grpc-errors';
import { recentWorkers } from './pollers';
import { isOpen } from './run-status';

const LOOK_INTERVAL = 500;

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

/**
 * Waits for what a task's workflow left running when it was terminated, until `grace` after that. Temporal has asked
 * a child to cancel. It tells an activity at its next heartbeat but records no end of it, so that takes the whole time.
 */
export async function awaitOrphanedCode(
  client: Client,
  callerId: string,
  grace: number,
  signal: AbortSignal,
): Promise<void> {
  const describe = (id: string): Promise<WorkflowExecutionDescription | undefined> =>
    client.workflow.getHandle(id).describe().catch(unlessGone);
  const caller = await describe(callerId);
  if (!caller?.closeTime) return;
  const { pendingActivities, pendingChildren } = caller.raw;
  const timeLeft = (): number => Math.max(0, Number(caller.closeTime) + grace - Date.now());
  for (const { workflowId } of pendingChildren ?? []) {
    while (isOpen((await describe(workflowId!))?.status)) {
      if (timeLeft() === 0)
        await terminateOwnWorkflow(client, workflowId!, 'It did not stop when its task was terminated');
      else await sleep(LOOK_INTERVAL, undefined, { signal });
    }
  }
  if (
    pendingActivities?.some(
      ({ activityId, lastStartedTime }) => activityId!.startsWith(OWN_ACTIVITY) && lastStartedTime,
    )
  )
    await sleep(timeLeft(), undefined, { signal });
}
