// What a mission that is about to start must know of the project's other missions.
import type { Client } from '@temporalio/client';
import { InputError } from '../core/errors';
import { locksWorkflowId } from '../core/ids';
import { capacityConflict } from '../core/locks/protocol';
import type { MissionMemo } from '../core/mission/records';
import { ownLockNames, projectClaimsOf } from '../core/plan/resources';
import type { Plan } from '../core/plan/schema';
import { unlessGone } from './grpc-errors';
import { listMissionRuns } from './listing';
import { promptly, queryIfOpen } from './open-queries';
import { lockNewsSignal, locksQuery } from '../../workflows/messages';

const MAX_TOLD = 3;

/** The locks workflow refuses a request with the wrong capacity too, but by then the mission has begun. */
export async function checkCapacities(client: Client, taskQueue: string, missionId: string, plan: Plan): Promise<void> {
  const claims = projectClaimsOf(plan, plan.tasks);
  if (claims.length === 0) return;
  const table = await promptly(client, () =>
    queryIfOpen(client, locksWorkflowId(plan.settings.project, taskQueue), locksQuery),
  );
  const conflict = table && capacityConflict(table.members, missionId, claims);
  if (conflict) throw new InputError(`The mission cannot start: ${conflict}.`);
}

/** Tells both, if a running mission has locks of its own with the same names. */
export async function noticeSameNames(client: Client, taskQueue: string, missionId: string, plan: Plan): Promise<void> {
  const own = ownLockNames(plan);
  if (own.length === 0) return;
  const tell = (to: string, about: string, names: string[]): Promise<void> =>
    client.workflow
      .getHandle(to)
      .signal(lockNewsSignal, [{ type: 'same-names', missionId: about, names }])
      .catch(unlessGone);
  let told = 0;
  for await (const { workflowId: other, memo } of listMissionRuns<MissionMemo>(
    client,
    taskQueue,
    "ExecutionStatus = 'Running'",
  )) {
    const { project, lockNames = [] } = memo;
    const names = own.filter((name) => lockNames.includes(name));
    if (other === missionId || project !== plan.settings.project || names.length === 0) continue;
    // The list may still show a mission that has ended.
    const { status } = (await client.workflow.getHandle(other).describe().catch(unlessGone)) ?? {};
    if (status?.name !== 'RUNNING') continue;
    await Promise.all([tell(other, missionId, names), tell(missionId, other, names)]);
    if (++told === MAX_TOLD) return;
  }
}
