// Whether a task that has been reached is to run at all.
import type { Change } from '../changes';
import { dependentsOf } from '../indexes';
import { failTask, reopen, skipTask } from '../lifecycle';
import type { Mission } from '../state';
import type { Task } from '../task';
import { awaitEvaluation } from '../waits/evaluation';

export function conditionPolicy(mission: Mission, change: Change): void {
  if (change.type === 'task-reached') onReached(mission, change.task);
  if (change.type === 'task-evaluated') {
    const { task, evaluation } = change;
    if (evaluation.error) failTask(mission, task, { kind: 'setup', message: evaluation.error });
    else if (evaluation.skipReason) skipTask(mission, task, evaluation.skipReason);
    else if (!evaluation.items) mission.changes.record({ type: 'task-unblocked', task });
  }
  // A skip counts from the run that stands. A service's next run tells its dependents nothing new.
  if (change.type === 'task-reopened' && (!change.task.spec.service || change.task.attempts === 0)) {
    for (const each of dependentsOf(mission.index, change.task))
      if (each.status === 'skipped') reopen(mission, each, 'automatic');
  }
}

function onReached(mission: Mission, task: Task): void {
  const { spec, item } = task;
  const skipped = spec.always ? undefined : spec.requires.find((id) => mission.tasks.get(id)!.status === 'skipped');
  if (skipped !== undefined) skipTask(mission, task, `it requires "${skipped}", which was skipped`);
  else if (item && item.position === undefined)
    skipTask(mission, task, `it is no longer among the items of "${item.of}"`);
  else if (spec.if !== undefined || spec.forEach !== undefined) awaitEvaluation(mission, task);
  else mission.changes.record({ type: 'task-unblocked', task });
}
