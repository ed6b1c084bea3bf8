// A task with `always` runs again whenever a task before it does.
import type { Change } from '../changes';
import { cleanUpsAfter, ownerOf } from '../clean-ups';
import { itemsOf } from '../indexes';
import { expireSubtasks, reopenAlone } from '../lifecycle';
import { tasksOf, touch, type Mission } from '../state';
import { hasEnded, type Task } from '../task';

export function cleanUpPolicy(mission: Mission, change: Change): void {
  const { index } = mission;
  if (change.type === 'mission-stopping') for (const cleanUp of index.cleanUps) touch(mission, cleanUp);
  if (change.type === 'task-started')
    for (const cleanUp of cleanUpsAfter(mission, change.task)) rearm(mission, cleanUp);
  if (change.type === 'task-ended' && index.cleanUps.has(ownerOf(mission, change.task))) {
    // Those that were reopened while it ran have waited for this.
    for (const task of tasksOf(mission, index.unmet.get(ownerOf(mission, change.task)) ?? [])) touch(mission, task);
  }
}

function rearm(mission: Mission, cleanUp: Task): void {
  if (hasEnded(cleanUp) && !reopenAlone(mission, cleanUp, 'automatic')) return;
  const items = itemsOf(mission.index, cleanUp);
  for (const item of items) if (hasEnded(item)) reopenAlone(mission, item, 'automatic');
  for (const task of [cleanUp, ...items]) expireSubtasks(mission, task);
}
