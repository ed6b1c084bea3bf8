import { Heap } from '../heap';
import { Stakes } from '../locks/stakes';
import { LockTable } from '../locks/table';
import { hasRule } from '../rules';
import { ChangeQueue } from './changes';
import { buildIndex } from './indexes';
import { applyPolicies } from './policy';
import { reindex } from './slots';
import type { Mission, SavedMission } from './state';
import { summariesOf } from './views/decision-summary';
import { requestEvaluation } from './waits/evaluation';

export function save(mission: Mission): SavedMission {
  const { data, tasks, locks } = mission;
  const approvals = [...mission.approvals.values()];
  const outbox = [...mission.outbox.values()].flatMap((queue) => [...queue]);
  return {
    data: { ...data, approvals, outbox, recaps: summariesOf(mission) },
    tasks: [...tasks.values()],
    locks: locks.save(),
    stakes: mission.stakes.save(),
  };
}

/** Takes `saved` over, and changes it from then on. */
export function restore(saved: SavedMission, now: number): Mission {
  const { approvals, outbox, ...data } = saved.data;
  const mission: Mission = {
    data,
    tasks: new Map(saved.tasks.map((task) => [task.spec.id, task])),
    locks: new LockTable(saved.locks),
    stakes: new Stakes(saved.stakes),
    approvals: new Map(approvals.map((approval) => [approval.requestId, approval])),
    victimRequests: new Set(approvals.flatMap(({ sequel, requestId }) => (sequel.type === 'victim' ? requestId : []))),
    outbox: new Map(outbox.map(({ channel }) => [channel, new Set()])),
    timers: new Heap((a, b) => a.at < b.at || (a.at === b.at && a.id < b.id), data.timers),
    index: buildIndex(new Map(), []),
    changes: new ChangeQueue((change) => applyPolicies(mission, change), !hasRule(data, 'queuedChanges')),
    now,
    effects: [],
    events: [],
    decisions: [],
  };
  for (const delivery of outbox) mission.outbox.get(delivery.channel)!.add(delivery);
  reindex(mission);
  // The run that asked may have ended before the answer came.
  for (const task of saved.tasks) if (task.wait?.kind === 'evaluation') requestEvaluation(mission, task);
  return mission;
}
