import { getExternalWorkflowHandle, log, sleep } from '@temporalio/workflow';
import type { DetectorInput } from '../../src/core/deadlock/detector-input';
import { causeOf } from '../../src/core/errors';
import type { CleanupTargets } from '../../src/core/mission/records';
import { anywhere, HostLost, onHost } from '../activity-calls';
import { lockReportSignal } from '../messages';

const STOP_PAUSE = 60_000;

/** The one place that runs after every mission, terminated ones too, and so the one place that cleans up. */
export async function closeMission(input: DetectorInput, targets: CleanupTargets): Promise<void> {
  const { missionId, settings } = input;
  const { liveWorkflowIds, ownCode = [], hosts, hostId, keepsScratch } = targets;
  await Promise.all(
    liveWorkflowIds.map(async (workflowId) => {
      await getExternalWorkflowHandle(workflowId)
        .cancel()
        .catch(() => {});
      await anywhere(settings, 'Wait for an orphaned task to stop').awaitWorkflow({ workflowId });
      const call = ownCode.find((each) => each.workflowId === workflowId);
      if (call) await anywhere(settings, "Wait for the task's code to stop").awaitOrphanedCode(call);
    }),
  );

  if (targets.locks !== undefined) await leaveProject(input, targets.locks, hosts);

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

/** The mission's locks pass on only once its processes are gone, or their host has been given up. */
async function leaveProject(
  { missionId, firstRunId, settings }: DetectorInput,
  locksId: string,
  hosts: string[],
): Promise<void> {
  const stopOn = async (host: string): Promise<void> => {
    for (;;) {
      try {
        return void (await onHost(host, settings, 'Stop what is left', ({ stopRuns }) => stopRuns({ missionId })));
      } catch (error) {
        log.warn(`Could not stop the mission's processes on host ${host}: ${causeOf(error)}`);
        if (error instanceof HostLost) return;
        await sleep(STOP_PAUSE);
      }
    }
  };
  await Promise.all(hosts.map(stopOn));
  // If there is no locks workflow, the next one finds that the mission has gone.
  await getExternalWorkflowHandle(locksId)
    .signal(lockReportSignal, { missionId, chain: firstRunId, round: 0, stakes: [], leaves: true })
    .catch(() => {});
}
