// The record of how a cycle of waits was broken.
import { missionsIn } from '../deadlock/across';
import type { Knot, RecoveryAction, ResourceDecision } from '../deadlock/decision';
import { emit } from './journal';
import { count, time } from './metrics';
import { isoTime, type Mission } from './state';
import type { Task } from './task';

/** `approvedBy` is set, if only to '', when a person decided. */
type Circumstances = { id: string; since: number; approvedBy?: string } & Partial<ResourceDecision['evidence']>;

export function recordRecovery(mission: Mission, knot: Knot, action: RecoveryAction, given: Circumstances): void {
  const { id: decisionId, taskId, reason, decidedBy } = recordDecision(mission, knot, action, given);
  const { cycle } = knot;
  const about = { taskId, failedDepId: cycle.edges[0]!.blocker, cycles: [cycle] };
  emit(mission, 'deadlock:resolved', { kind: 'resource', ...about, action, reason, decidedBy, decisionId });
  count(mission, 'successfulResolutions');
  time(mission, 'recovery', mission.now - given.since);
}

export function recordDecision(
  mission: Mission,
  { taskId, reason, cycle, strategy, candidates, shared }: Knot,
  action: ResourceDecision['action'],
  { id, approvedBy, failedSteps = [], restoredFiles = [], leftFiles }: Omit<Circumstances, 'since'>,
): ResourceDecision {
  const missionIds = shared && missionsIn(shared);
  const decision: ResourceDecision = {
    ...{ id, kind: 'resource', ts: isoTime(mission.now), seq: mission.data.seq, taskId, action, reason },
    decidedBy: approvedBy === undefined ? 'rule' : 'human',
    resolvedBy: approvedBy || undefined,
    evidence: {
      cycle,
      strategy,
      candidates,
      failedSteps,
      restoredFiles,
      ...(leftFiles && { leftFiles }),
      ...(missionIds && { missionIds }),
    },
  };
  mission.decisions.push(decision);
  for (const missionId of shared && mission.tasks.has(taskId) ? missionIds! : []) {
    if (missionId !== mission.data.missionId)
      mission.effects.push({ type: 'inform', missionId, news: { type: 'decided', knot: shared!, action, approvedBy } });
  }
  return decision;
}

export function recordFailedStep(
  mission: Mission,
  task: Task,
  decisionId: string,
  action: string,
  reason: string,
): void {
  emit(mission, 'deadlock:resolution-failed', { taskId: task.spec.id, action, reason, decisionId });
  count(mission, 'failedResolutions');
}
