import { Heap } from '../heap';
import { LockTable } from '../locks/table';
import { buildIndex } from './indexes';
import { recapsOf } from './recap';
import { offer } from './slots';
import type { Mission, SavedMission } from './state';

export function save(mission: Mission): SavedMission {
  const { data, tasks, locks } = mission;
  return { data: { ...data, recaps: recapsOf(mission) }, tasks: [...tasks.values()], locks: locks.save() };
}

/** Takes `saved` over, and changes it from then on. */
export function restore(saved: SavedMission, now: number): Mission {
  const tasks = new Map(saved.tasks.map((task) => [task.spec.id, task]));
  const mission: Mission = {
    data: saved.data,
    tasks,
    locks: new LockTable(saved.locks),
    timers: new Heap((a, b) => a.at < b.at || (a.at === b.at && a.id < b.id), saved.data.timers),
    index: buildIndex(new Map(), []),
    now,
    effects: [],
    events: [],
    decisions: [],
  };
  reindex(mission);
  return mission;
}

export function reindex(mission: Mission): void {
  mission.index = buildIndex(mission.tasks, mission.data.barriers);
  for (const task of mission.tasks.values()) offer(mission, task);
}
