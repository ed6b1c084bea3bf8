// Sorts a task that has not started by what stands before it: blocked by a failure, waiting, or ready for a slot.
import { hasRule } from '../../rules';
import { inheritModelAbsorbs } from '../causes';
import type { Change } from '../changes';
import { isCalledOff } from '../clean-ups';
import { failedGateBefore, isAtFrontier } from '../indexes';
import { transition } from '../journal';
import { holdBack } from '../lifecycle';
import { isUnblocked, offer } from '../slots';
import { nextId, nudge, type Mission } from '../state';
import { isUnstarted, type Task } from '../task';

export function readinessPolicy(mission: Mission, change: Change): void {
  if (change.type === 'blockers-changed') updateReadiness(mission, change.task);
  // A task that never started may be absorbed, and then passes on what was absorbed before it.
  if (change.type === 'task-ended') inheritModelAbsorbs(mission, change.task);
}

function updateReadiness(mission: Mission, task: Task): void {
  const { index, data } = mission;
  if (!isUnstarted(task) || isCalledOff(mission, task) || !data.admitted || !index.unmet.has(task)) return;
  task.epoch = nextId(mission);
  task.deciding = undefined;
  const isReady = isUnblocked(mission, task);
  const hasFallenBack = !isReady && hasRule(data, 'rearmedBarriers');
  if (hasFallenBack) task.cleared = undefined;
  // A person may have been asked, or locks taken, for a state of things that is now past.
  if (index.stalled.delete(task) || hasFallenBack) {
    holdBack(mission, task);
    transition(mission, task, 'pending');
  }

  const gate = failedGateBefore(index, task);
  if (index.failed.get(task)!.size > 0) {
    index.stalled.add(task);
    if (isAtFrontier(index, task)) nudge(mission);
  } else if (gate && index.unmet.get(task)!.size === 0) {
    mission.changes.record({ type: 'task-gated', task, gate: gate.name, why: gate.detail! });
  } else if (isReady && !task.wait) {
    if (task.cleared) offer(mission, task);
    else mission.changes.record({ type: 'task-reached', task });
  }
}
