// A corrected plan for a mission that has begun.
import { stronglyConnected } from '../cycles';
import type { EventData } from '../events/catalogue';
import { isSame } from '../json';
import { keptWorkLines } from '../kept-work';
import { MAX_TASKS, TOO_MANY_TASKS } from '../plan/limits';
import { resourceOf, seatsOf } from '../plan/resources';
import type { Plan } from '../plan/schema';
import { quoteList, shellWord } from '../text';
import { ownerOf } from './clean-ups';
import { mayBeCutOff, reconsider, redefine, supersede } from './definitions';
import { openItemsOf, subtasksOf, type Barrier } from './indexes';
import { emit, viewOf } from './journal';
import { addTask, failTask, holdBack, removeTask } from './lifecycle';
import { barriersOf } from './policy/barriers';
import { watchDeadline } from './policy/deadlines';
import { reindex } from './slots';
import type { Mission } from './state';
import { dependenciesOf, idOf, type Task } from './task';
import { heldBy, wantedBy } from './waits/locks';
import { cancelWait } from './waits/table';

export type PlanChanges = Pick<EventData<'mission:amended'>, 'added' | 'changed' | 'removed' | 'notices'>;

const BARRIER_LISTS = { gate: 'qualityGates', checkpoint: 'checkpoints', delay: 'delays' } as const;

export function planRefusal(mission: Mission, plan: Plan): string | undefined {
  const { tasks, data } = mission;
  const fixed = (['project', 'workspace'] as const).find((name) => plan.settings[name] !== data.plan.settings[name]);
  if (fixed)
    return `The setting ${fixed} is "${data.plan.settings[fixed]}" for this mission, and cannot change. Start a new one.`;
  const taken = plan.tasks.find(({ id }) => tasks.has(id) && !isOfPlan(tasks.get(id)!));
  if (taken) return `The id "${taken.id}" is that of an item or a subtask in this mission. Give the task another.`;
  if (tasks.size + plan.tasks.filter(({ id }) => !tasks.has(id)).length > MAX_TASKS)
    return `With its items and subtasks, ${TOO_MANY_TASKS}.`;

  const inUse = [...tasks.values()]
    .flatMap((task) => [...heldBy(mission, task), ...wantedBy(mission, task)])
    .map(({ name }) => name);
  for (const field of ['capacity', 'scope'] as const) {
    const termOf = (of: Pick<Plan, 'resources'>, name: string): unknown => resourceOf(of, name)[field] ?? 'mission';
    const changed = inUse.find((name) => termOf(plan, name) !== termOf(data.plan, name));
    if (changed)
      return `The ${field} of "${changed}" cannot change while tasks hold it or wait for it. Pause the mission, and let them end.`;
  }
  const seated = mission.stakes.all().find(({ taskId }) => {
    const { spec } = tasks.get(taskId)!;
    return !isSame(seatsOf(plan, spec), seatsOf(data.plan, spec));
  });
  if (seated)
    return `projectConcurrency cannot change while "${seated.taskId}" runs or waits for its turn. Pause the mission, and let its tasks end.`;

  const ids = new Set(plan.tasks.map(({ id }) => id));
  const gone = new Set(
    leftOut(mission, plan)
      .filter(({ status }) => status !== 'done')
      .map(idOf),
  );
  const team = new Set<string | undefined>([undefined, ...plan.team.map(({ name }) => name)]);
  for (const { spec, addedByHand, parent, status } of tasks.values()) {
    if (ids.has(spec.id) || !(addedByHand || parent !== undefined)) continue;
    const lost = dependenciesOf(spec).find(
      (id) => tasks.get(id)!.status !== 'done' && gone.has(idOf(ownerOf(mission, tasks.get(id)!))),
    );
    if (lost !== undefined)
      return `"${spec.id}" was added to the mission and depends on "${lost}", which the file no longer has. Remove it first.`;
    if (!team.has(spec.assignTo) && status !== 'done' && (addedByHand || status !== 'failed'))
      return `"${spec.id}" is not done and has the agent "${spec.assignTo}", which the file no longer has.`;
  }
  return undefined;
}

/** Also returns the tasks that have ended and for which the plan is reason to try again. */
export function applyPlan(mission: Mission, plan: Plan): PlanChanges & { revised: Task[] } {
  const { data, tasks } = mission;
  const { tasks: specs, ...rest } = plan;
  const before = data.plan;
  const gone = leftOut(mission, plan);
  data.plan = rest;
  const notices = gone.flatMap((task) => retire(mission, task));

  const fresh = new Map(specs.filter(({ id }) => !tasks.has(id)).map((spec) => [spec.id, spec]));
  const inTurn = stronglyConnected(fresh.values(), (spec) => dependenciesOf(spec).flatMap((id) => fresh.get(id) ?? []));
  for (const spec of inTurn.flat()) addTask(mission, spec);

  const relisted = specs.filter(({ id, forEach }) => {
    const earlier = tasks.get(id)!.spec.forEach;
    return earlier !== undefined && forEach !== undefined && !isSame(earlier, forEach);
  });
  const changed: Task[] = [];
  for (const spec of specs) {
    const task = tasks.get(spec.id)!;
    // An earlier correction took it out, and it has not stopped yet.
    if (task.retired && task.doomed) task.orphaned = true;
    task.retired = task.addedByHand = undefined;
    if (redefine(mission, task, spec)) changed.push(task);
  }
  const hasNewContext = !isSame(contextOf(before), contextOf(rest));
  const affected = hasNewContext ? [...tasks.values()] : changed;
  for (const task of affected.flatMap((each) => [each, ...openItemsOf(mission.index, each)])) {
    if (task.live) supersede(mission, task);
    else reconsider(mission, task);
  }

  data.barriers = barriersOf(plan).map((barrier) => carriedOver(mission, before, barrier));
  if (before.deadline !== rest.deadline) watchDeadline(mission);
  reindex(mission);

  const hasNewList = new Set(relisted.map(({ id }) => id));
  const relistedDone = changed.filter(({ status, spec }) => status === 'done' && hasNewList.has(spec.id));
  notices.push(
    ...noticesOn(
      data.missionId,
      changed.filter((task) => !relistedDone.includes(task)),
    ),
  );
  if (hasNewContext) notices.push('Settings, agents or parameters have changed. They apply to what is not done.');
  return {
    added: [...fresh.keys()],
    changed: changed.map(idOf),
    removed: gone.map(idOf),
    notices,
    revised: [
      ...relistedDone,
      ...changed.filter(({ status }) => status === 'failed'),
      ...affected.filter(({ status, item, retired }) => status === 'skipped' && !item && !retired),
    ],
  };
}

/** For the changed tasks that do not take their new definition at once. */
function noticesOn(missionId: string, changed: Task[]): string[] {
  const notice = (tasks: Task[], what: string, remedy: string): string[] => {
    const ids = tasks.map(idOf);
    if (ids.length === 0) return [];
    return [
      `Changed, but ${what}: ${quoteList(ids, 20)}. ${remedy}: unknot resume ${shellWord(missionId)} --from ${shellWord(ids[0]!)}`,
    ];
  };
  const kept = changed.filter(({ status, spec }) => status === 'done' && !spec.service);
  const running = changed.filter(({ live }) => live);
  return [
    ...notice(kept, 'done already, so the work is kept', 'To run it again'),
    ...notice(running, 'at work, so the new definition counts from the next attempt', 'To start over'),
  ];
}

const isOfPlan = ({ parent, item }: Task): boolean => parent === undefined && !item;

function leftOut({ tasks }: Mission, plan: Plan): Task[] {
  const ids = new Set(plan.tasks.map(({ id }) => id));
  return [...tasks.values()].filter(
    (task) => isOfPlan(task) && !task.addedByHand && !task.retired && !ids.has(task.spec.id),
  );
}

/** What every task is given, or judged by. */
function contextOf({ team, settings, variables, parameterValues, resources }: Omit<Plan, 'tasks'>): object {
  return { team, settings, variables, parameterValues, resources };
}

/** A task that is done stays, apart from the rest. Any other goes, once it has stopped. Returns notices. */
function retire(mission: Mission, task: Task): string[] {
  const { index, tasks } = mission;
  const { id } = task.spec;
  task.retired = true;
  task.spec = { ...task.spec, dependsOn: [], requires: [], always: undefined };
  task.absorbed = [];
  if (task.live || task.status === 'done') emit(mission, 'task:updated', { taskId: id, task: viewOf(task) });
  if (task.status === 'done') return [`"${id}" is no longer in the file. It is done, so it stays in the report.`];

  // One that waits for its subtasks has nothing left to wait for.
  const stops = task.live && (mayBeCutOff(mission, task) || task.wait?.kind === 'subtasks');
  if (stops) failTask(mission, task, { kind: 'cancelled', message: 'it was removed from the mission' });
  else if (task.live) supersede(mission, task);
  if (task.wait?.kind === 'subtasks') cancelWait(mission, task);
  const notices = [...subtasksOf(index, task), ...(index.items.get(id) ?? [])].flatMap((child) => {
    child.parent = child.item = undefined;
    const own = tasks.has(child.spec.id) ? retire(mission, child) : [];
    return child.status === 'done' ? [] : own;
  });
  if (task.live)
    return [
      ...notices,
      `"${id}" is no longer in the file, and ${stops ? 'is stopped' : 'has side effects, so it finishes its attempt'}.`,
    ];
  holdBack(mission, task);
  removeTask(mission, task);
  return [...notices, ...keptWorkLines(id, task.keptWork ?? {})];
}

/** A barrier that has been passed stays so, as long as the same tasks stand before it. */
function carriedOver({ data }: Mission, before: Omit<Plan, 'tasks'>, barrier: Barrier): Barrier {
  const old = data.barriers.find(({ kind, name }) => kind === barrier.kind && name === barrier.name);
  if (!old || !isSame(old.afterTasks, barrier.afterTasks)) return barrier;
  const list = BARRIER_LISTS[barrier.kind];
  const stands = old.state === 'open' || isSame(before[list][old.index], data.plan[list][barrier.index]);
  return stands ? { ...barrier, state: old.state, detail: old.detail } : barrier;
}
