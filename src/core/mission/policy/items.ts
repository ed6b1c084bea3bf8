// A `forEach` task never runs itself. It makes a task for each item, and ends as they do.
import { canRunAgain } from '../../deadlock/dependencies';
import { MAX_TASKS } from '../../plan/limits';
import { referencesIn } from '../../plan/references';
import type { TaskSpec } from '../../plan/schema';
import { emptyResult } from '../../task/protocol';
import { oneLine, quoteList } from '../../text';
import type { ItemTask } from '../../values/evaluation';
import { tooManyItems } from '../../values/items';
import { inheritModelAbsorbs } from '../causes';
import type { Change } from '../changes';
import { redefine } from '../definitions';
import { itemsOf, openItemsOf } from '../indexes';
import { transition } from '../journal';
import { addTask, endTask, failTask, reject, rejectionOf, reopenAlone, skipTask } from '../lifecycle';
import { mayHaveCycle, beginWait } from '../slots';
import { nudge, touch, type Mission } from '../state';
import { hasEnded, idOf, isExpanded, isUnstarted, type Task } from '../task';
import { progressOf } from '../waits/items';

const MAX_FAILURES_SHOWN = 10;

export function itemPolicy(mission: Mission, change: Change): void {
  if (!('task' in change)) return;
  const { type, task } = change;
  if (type === 'task-evaluated' && change.evaluation.items) return expand(mission, task, change.evaluation.items);
  if (type === 'task-ended' && hasEnded(task)) endItems(mission, task);
  const group = task.item && mission.tasks.get(task.item.of);
  if (!group) return;
  // So that it counts as having run, when it comes to its side effects.
  if (type === 'task-started') group.attempts = Math.max(group.attempts, task.attempts);
  if (type === 'task-ended') endIfComplete(mission, group);
  if (type === 'task-reopened' && hasEnded(group)) {
    if (task.item!.position === undefined || !reopenAlone(mission, group, 'resume')) endItems(mission, group);
  }
}

/** An item keeps its key from one run to the next, so those that are done stay so. */
function expand(mission: Mission, group: Task, items: ItemTask[]): void {
  const { tasks, index } = mission;
  const idFor = ({ key }: ItemTask): string => `${group.spec.id}[${key}]`;
  const taken = items.map(idFor).find((id) => tasks.has(id) && tasks.get(id)!.item?.of !== group.spec.id);
  const isTooMany = tasks.size + items.filter((each) => !tasks.has(idFor(each))).length > MAX_TASKS;
  if (isTooMany || taken !== undefined) {
    const message = isTooMany ? tooManyItems(items.length) : `Its item would have the id of the task "${taken}".`;
    return failTask(mission, group, { kind: 'setup', message });
  }

  inheritModelAbsorbs(mission, group);
  beginWait(mission, group, { kind: 'items' });
  transition(mission, group, 'in_progress');
  for (const { item } of itemsOf(index, group)) item!.position = undefined;
  const shared = sharedByItems(group.spec);
  items.forEach((each, position) => {
    const spec = { ...shared, id: idFor(each), title: each.title, resources: each.resources };
    const item = { key: each.key, from: each.from, of: group.spec.id, position };
    const known = tasks.get(spec.id);
    if (!known) return void addTask(mission, spec, { item });
    known.item = item;
    if (known.status !== 'done') redefine(mission, known, spec);
    if (known.status === 'skipped') reopenAlone(mission, known, 'automatic');
  });
  for (const item of openItemsOf(index, group)) touch(mission, item);
  // A running task may be waiting for it, and so now for its items.
  if (mayHaveCycle(mission)) nudge(mission);
  endIfComplete(mission, group);
}

function sharedByItems(group: TaskSpec): TaskSpec {
  const { forEach, if: condition, always, onDependencyFailure, deadline, references = [], ...rest } = group;
  // The list itself may be long, and most items have no use for it.
  return { ...rest, dependsOn: [], requires: [], references: referencesIn(rest, references) };
}

function endIfComplete(mission: Mission, group: Task): void {
  const { index } = mission;
  if (!isExpanded(group) || index.openItems.get(group.spec.id)?.size) return;
  const failed = itemsOf(index, group).filter(({ status }) => status === 'failed');
  const progress = progressOf(mission, group);
  if (failed.length === 0) return endTask(mission, group, { ...emptyResult(), output: { tail: progress } });

  const rejected = failed.flatMap((each) => rejectionOf(mission, each) ?? [])[0];
  if (rejected) reject(mission, group, rejected);
  // The decision is about all of them, so one that would fail again speaks for the rest, unless it cannot be retried.
  const retriable = failed.filter(({ result }) => canRunAgain(result!.failure!.kind));
  const first =
    retriable.find(({ result }) => result!.failure!.diagnosis && !result!.failure!.diagnosis.passing) ??
    retriable[0] ??
    failed[0]!;
  const { failure, output } = first.result!;
  const lines = failed
    .slice(0, MAX_FAILURES_SHOWN)
    .map((each) => `"${idOf(each)}": ${oneLine(each.result!.failure!.message, 500)}`);
  const message = `${progress}; ${quoteList(failed.map(idOf))} failed`;
  const summary = { ...failure!, message, details: [message, ...lines].join('\n') };
  endTask(mission, group, { ...emptyResult(), output, failure: summary }, first.cause);
}

/** For a `forEach` task that has ended before its items: by a deadline, a decision or its condition. */
function endItems(mission: Mission, group: Task): void {
  const { id } = group.spec;
  for (const item of openItemsOf(mission.index, group)) {
    if (group.status === 'failed')
      failTask(mission, item, { kind: 'cancelled', message: `"${id}" failed` }, group.cause);
    else if (isUnstarted(item)) skipTask(mission, item, `it is no longer among the items of "${id}"`);
  }
}
