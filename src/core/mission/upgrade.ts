// Brings a mission that began under older rules to the current ones, from what its state still shows.
import { stronglyConnected } from '../cycles';
import { quoteList } from '../text';
import { addUsage, NO_USAGE } from '../usage';
import { inheritModelAbsorbs, noteModelAbsorb } from './causes';
import { barriersBefore } from './indexes';
import { transition } from './journal';
import { holdBack } from './lifecycle';
import { restore } from './restore';
import { ancestorsOf } from './spending';
import { tasksOf, touch, type Mission, type SavedMission } from './state';
import { dependenciesOf, isUnstarted, type Task } from './task';

/** As `restore`, for a run under these rules, which may be later than those of the state. */
export function restoreUnder(rules: number, saved: SavedMission, now: number): Mission {
  const { rules: earlier = 1 } = saved.data;
  if (rules <= earlier) return restore(saved, now);
  const mission = restore({ ...saved, data: { ...saved.data, rules } }, now);
  if (earlier === 1) recallUnrecorded(mission);
  return mission;
}

/** Version 1 did not keep these facts. A later state has them, and they must not be guessed or counted again. */
function recallUnrecorded(mission: Mission): void {
  const { data, index, tasks } = mission;
  data.pausedByPerson = !data.barriers.some(({ kind, state }) => kind === 'checkpoint' && state === 'holding');
  data.pausedByPerson &&= data.status === 'paused';

  const before = (task: Task): Task[] =>
    tasksOf(mission, [...dependenciesOf(task.spec), ...barriersBefore(index, task).flatMap((each) => each.afterTasks)]);
  // Each component is one task, and comes after those before it.
  for (const [task] of stronglyConnected(tasks.values(), before)) {
    if (task!.createdAt > data.startedAt && task!.parent === undefined) task!.addedByHand = true;
    recallRejection(mission, task!);
    recallModelAbsorb(mission, task!);
    for (const ancestor of ancestorsOf(mission, task!)) {
      ancestor.subtaskUsage = addUsage(ancestor.subtaskUsage ?? NO_USAGE, task!.usage);
      task!.spawnedByAgent ||= ancestor.spec.assignTo !== undefined;
    }
  }
  mission.changes.settle();
}

function recallRejection(mission: Mission, task: Task): void {
  const failure = task.result?.failure;
  if (!failure) return;
  const wasBlocked = failure.kind === 'dependency' || failure.kind === 'gate';
  const isOwn = wasBlocked
    ? task.earlierDecisions.at(-1)?.startsWith('fail (human)')
    : /(^|\()rejected at "/.test(failure.message);
  const failed = wasBlocked ? tasksOf(mission, mission.index.failed.get(task)!) : [];
  task.rejected = isOwn ? task.spec.id : failed.find(({ rejected }) => rejected)?.rejected;
}

function recallModelAbsorb(mission: Mission, task: Task): void {
  const { data } = mission;
  const decision = task.earlierDecisions.findLast((each) => each.startsWith('absorb (llm)'));
  if (decision && task.absorbed.length > 0) {
    // The decision's own number is not in the state. Any that comes before those still to be taken will do.
    const number = Object.keys(data.modelAbsorbs ?? {}).length + 1;
    noteModelAbsorb(
      mission,
      task,
      number,
      `"${task.spec.id}" goes ahead without ${quoteList(task.absorbed)}; ${decision}`,
    );
  }
  inheritModelAbsorbs(mission, task);
  if (!task.modelAbsorbs || !task.spec.sideEffects || !isUnstarted(task) || !(task.cleared || task.wait)) return;
  task.cleared = undefined;
  holdBack(mission, task);
  transition(mission, task, 'pending');
  touch(mission, task);
}
