import { getExternalWorkflowHandle, log } from '@temporalio/workflow';
import type { DetectorInput } from '../../src/core/deadlock/detector-input';
import { causeOf } from '../../src/core/errors';
import type { CleanupTargets } from '../../src/core/mission/records';
import { anywhere, HostLost, onHost } from '../activity-calls';

/** The one place that runs after every mission, terminated ones too, and so the one place that cleans up. */
export async function closeMission({ missionId, settings }: DetectorInput, targets: CleanupTargets): Promise<void> {
  const { liveWorkflowIds, hosts, hostId, keepsScratch } = targets;
  await Promise.all(
    liveWorkflowIds.map(async (workflowId) => {
      await getExternalWorkflowHandle(workflowId)
        .cancel()
        .catch(() => {});
      await anywhere(settings, 'Wait for an orphaned task to stop').awaitWorkflow({ workflowId });
    }),
  );

  const tidy = (host: string, archives: boolean): Promise<void> =>
    onHost(host, settings, archives ? 'Clean up and archive' : 'Clean up', (activities) =>
      activities.closeMission({ missionId, keepsScratch, archives }),
    );
  await Promise.all(
    hosts.map((host) =>
      tidy(host, host === hostId)
        .catch((error) =>
          error instanceof HostLost && host === hostId ? tidy(error.successor, true) : Promise.reject(error),
        )
        .catch((error) => log.warn(`Could not clean up on host ${host}: ${causeOf(error)}`)),
    ),
  );
}
