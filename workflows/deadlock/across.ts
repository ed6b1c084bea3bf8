import { getExternalWorkflowHandle } from '@temporalio/workflow';
import { judge } from '../../src/core/deadlock/across';
import type { DetectorInput } from '../../src/core/deadlock/detector-input';
import type { Snapshot } from '../../src/core/deadlock/snapshot';
import { deadlockWorkflowId } from '../../src/core/ids';
import { anywhere } from '../activity-calls';
import { lockNewsSignal, nudgeSignal } from '../messages';
import { tellMission } from './resolver';

/** For a mission that waits for its project's locks. True if it must look again soon. */
export async function detectAcross(
  { missionId, settings }: DetectorInput,
  { awaits, waits }: Snapshot,
): Promise<boolean> {
  const scan = await anywhere(settings, "Scan the project's locks").scanProject({
    workflowId: awaits!,
    mayDeadlock: waits.waiters.length > 0,
  });
  // The mission's next report has another locks workflow started.
  if (scan === 'closed')
    await unlessClosed(getExternalWorkflowHandle(missionId).signal(lockNewsSignal, [{ type: 'rejoin' }]));
  if (typeof scan === 'string') return false;

  const { knots, deciders, isStuck } = judge(missionId, scan, settings.victimStrategy, Math.random);
  await Promise.all([
    ...knots.map(({ knot, ...victim }) => tellMission(victim, [{ type: 'shared-knot', knot }])),
    ...deciders.map((id) => unlessClosed(getExternalWorkflowHandle(deadlockWorkflowId(id)).signal(nudgeSignal))),
  ]);
  return isStuck;
}

const unlessClosed = (delivery: Promise<void>): Promise<void> => delivery.catch(() => {});
