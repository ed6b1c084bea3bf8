// Carries a mission on: one that has ended, or one under a corrected plan or from an earlier task.
import type { Plan } from '../plan/schema';
import { hasRule } from '../rules';
import { isSettled } from '../status';
import { head } from '../text';
import { applyPlan, planRefusal } from './amendment';
import { mayBeCutOff, reconsider } from './definitions';
import { barriersAfter, dependentsOf, itemsOf, wasAbsorbed } from './indexes';
import { announceResume, emit } from './journal';
import { expireSubtasks, failTask, holdBack, reopen, reopenAlone } from './lifecycle';
import { reindex } from './slots';
import { nudge, tasksOf, touch, type HostInfo, type Mission } from './state';
import { hasEnded, type Task } from './task';
import { stopServing } from './waits/services';

export interface Amendment {
  plan?: Plan;
  /** A task, by its id or its title, that runs again with all that follows it. */
  from?: string;
}

export function amendmentRefusal(mission: Mission, { plan, from }: Amendment): string | undefined {
  const refusal = plan && planRefusal(mission, plan);
  if (refusal || from === undefined) return refusal;
  const id = idOfName(mission, from, plan);
  if (plan?.tasks.some((spec) => spec.id === id)) return undefined;
  const task = mission.tasks.get(id);
  if (!task) return `There is no task "${head(from, 200)}" in mission ${mission.data.missionId}.`;
  if (task.parent !== undefined) return `"${id}" is a subtask. Run again from "${task.parent}", which spawns it.`;
  const owner = task.item?.of ?? id;
  const isGone =
    task.retired ||
    (task.item && task.item.position === undefined) ||
    (plan && !task.addedByHand && !plan.tasks.some((spec) => spec.id === owner));
  return isGone ? `"${id}" is no longer in the mission's file, so it cannot run again.` : undefined;
}

/** Runs what is not done. This is a person's act, so it lifts every rejection. */
export function revive(mission: Mission, surroundings: HostInfo, amendment?: Amendment): void {
  const { data, tasks } = mission;
  data.ending = data.endedAt = data.error = undefined;
  data.surroundings = surroundings;
  if (!data.hosts.includes(surroundings.hostId)) data.hosts.push(surroundings.hostId);
  rejoinProject(mission);
  if (amendment) amend(mission, amendment);
  const failed = new Set([...tasks.values()].filter((task) => task.status === 'failed' && !isDealtWith(mission, task)));
  announceResume(mission, failed.size);
  for (const task of tasks.values()) {
    task.rejected = undefined;
    if (task.live) task.orphaned = true;
    else if (failed.has(task) || !hasEnded(task)) forgetDecisions(mission, task);
  }
  reindex(mission);
  // Under rules with no queue of changes, this keeps a task from being judged until all have been reopened.
  const { admitted } = data;
  data.admitted = false;
  for (const task of failed) if (hasEnded(task)) reopen(mission, task, 'resume');
  data.admitted = admitted;
  judgeAll(mission);
  if (!admitted && mission.approvals.size === 0) mission.changes.record({ type: 'mission-starting' });
}

/** For a mission that runs. Its failed tasks run again too, but a rejection stands unless the amendment reaches the task. */
export function amendRunning(mission: Mission, amendment: Amendment, surroundings?: HostInfo): void {
  const { data, tasks } = mission;
  if (surroundings) data.surroundings = { ...surroundings, hostId: data.surroundings.hostId };
  amend(mission, amendment);
  const failed = [...tasks.values()].filter((task) => {
    const owner = task.item ? tasks.get(task.item.of)! : task;
    return (
      task.status === 'failed' &&
      task.parent === undefined &&
      !isFormerItem(task) &&
      !(owner.status === 'failed' && (task.item || wasAbsorbed(mission.index, owner)))
    );
  });
  const reopened = failed.filter((task) => hasEnded(task) && reopen(mission, task, 'automatic'));
  for (const task of reopened) forgetDecisions(mission, task);
  reindex(mission);
  announceResume(mission, reopened.length);
  judgeAll(mission);
  if (amendment.plan) mission.effects.push({ type: 'reconfigure' });
  nudge(mission);
}

/** The project may have passed on the locks of a mission that was terminated, so no task starts on an old grant. */
function rejoinProject(mission: Mission): void {
  const { stakes, tasks } = mission;
  if (!stakes.hasJoined) return;
  stakes.rejoin();
  for (const { taskId } of stakes.all()) if (!tasks.get(taskId)!.live) holdBack(mission, tasks.get(taskId)!);
}

function amend(mission: Mission, { plan, from: name }: Amendment): void {
  const from = name === undefined ? undefined : idOfName(mission, name, plan);
  const { revised = [], added = [], changed = [], removed = [], notices = [] } = plan ? applyPlan(mission, plan) : {};
  emit(mission, 'mission:amended', { missionId: mission.data.missionId, added, changed, removed, from, notices });
  const again = from === undefined ? [] : followersOf(mission, mission.tasks.get(from)!);
  for (const task of again) startOver(mission, task);
  for (const task of revised) if (hasEnded(task)) reopen(mission, task, 'resume');
  for (const task of [...again, ...revised, ...tasksOf(mission, changed)])
    if (!hasEnded(task) && !task.live) forgetDecisions(mission, task);
  reindex(mission);
}

function judgeAll(mission: Mission): void {
  mission.changes.record({ type: 'mission-resumed' });
  for (const task of mission.tasks.values()) {
    if (hasEnded(task)) mission.changes.record({ type: 'task-kept', task });
    else touch(mission, task);
  }
}

function idOfName({ tasks }: Mission, name: string, plan?: Plan): string {
  const specs = [...(plan?.tasks ?? []), ...[...tasks.values()].map(({ spec }) => spec)];
  const titled = new Set(specs.filter(({ title }) => title === name).map(({ id }) => id));
  return titled.size === 1 && !specs.some(({ id }) => id === name) ? [...titled][0]! : name;
}

/** The task and all that comes after it. Of a `forEach` task that is reached from one item, the others stay. */
function followersOf(mission: Mission, first: Task): Task[] {
  const { index, tasks } = mission;
  const group = first.item && tasks.get(first.item.of);
  const reached = new Set([group ?? first]);
  for (const task of reached) {
    const gated = tasksOf(
      mission,
      barriersAfter(index, task).flatMap(({ blocksTasks }) => blocksTasks),
    );
    for (const next of [...dependentsOf(index, task), ...gated]) reached.add(next);
  }
  return [...reached].flatMap((task) => [task, ...(task === group ? [first] : itemsOf(index, task))]);
}

function startOver(mission: Mission, task: Task): void {
  task.notes = [];
  if (task.live) {
    task.redo = true;
    stopServing(mission, task);
    if (mayBeCutOff(mission, task)) failTask(mission, task, { kind: 'cancelled', message: 'it is to start over' });
    return;
  }
  if (hasEnded(task)) reopenAlone(mission, task, 'resume');
  else reconsider(mission, task);
  expireSubtasks(mission, task);
}

const isFormerItem = ({ item }: Task): boolean => item !== undefined && item.position === undefined;

/** A failure stays if its parent has heard of it or its dependents are done without it, and no gate failed over it. */
function isDealtWith(mission: Mission, task: Task): boolean {
  const { index, data, tasks } = mission;
  if (task.item) return isFormerItem(task) || hasEnded(tasks.get(task.item.of)!);
  const hasFailedGate = barriersAfter(index, task).some(({ state }) => state === 'failed');
  if (hasFailedGate && hasRule(data, 'rearmedBarriers')) return false;
  const isOver = ({ spec, status }: Task): boolean => spec.always || isSettled(status);
  return task.acknowledged || (wasAbsorbed(index, task) && dependentsOf(index, task).every(isOver));
}

function forgetDecisions({ data }: Mission, task: Task): void {
  task.absorbed = [];
  task.resolutionAttempts = 0;
  if (task.originalDescription !== undefined)
    task.spec = { ...task.spec, description: task.originalDescription || undefined };
  task.originalDescription = task.modelAbsorbs = undefined;
  // What was approved may not be what comes before it now.
  if (data.modelAbsorbs) task.cleared = undefined;
}
