// The watch over a command that waits has no heartbeat, so Temporal cannot tell that it died with its host. Temporal
// does know who polls the host's queue, and bills nothing for saying so.
import type { Client } from '@temporalio/client';
import { messageSignal, remainsQuery } from '../../workflows/messages';
import { hostQueue } from '../core/ids';
import { unlessGone } from './grpc-errors';
import { promptly, queryIfOpen } from './open-queries';
import { liveWorkers } from './pollers';

/** Tells each task whose watch was on one of `hosts` that has no worker. The task then finds out if its host is lost. */
export async function reportLostWatches(client: Client, missionId: string, hosts: string[]): Promise<void> {
  const silent: string[] = [];
  for (const taskQueue of hosts.map(hostQueue))
    if ((await liveWorkers({ client, taskQueue })).length === 0) silent.push(taskQueue);
  if (silent.length === 0) return;

  const targets = await promptly(client, () => queryIfOpen(client, missionId, remainsQuery));
  for (const workflowId of targets?.liveWorkflowIds ?? []) {
    const task = client.workflow.getHandle(workflowId);
    const isLost = (await task.describe().catch(unlessGone))?.raw.pendingActivities?.some(
      ({ lastStartedTime, activityOptions }) => {
        // An older server does not say which queue it is. A needless signal only has the task attach again.
        const queue = activityOptions?.taskQueue?.name;
        return lastStartedTime && (!queue || silent.includes(queue));
      },
    );
    if (isLost) await task.signal(messageSignal, { type: 'unwatched' }).catch(unlessGone);
  }
}
