// What the resolver is shown beside a blocked task and its failed dependencies. Every part has a bound.
import { labelOf, orderChecks } from '../../assessment';
import type { FailedTask, TaskContext } from '../../deadlock/snapshot';
import { head, oneLine, tail } from '../../text';
import { barriersAfter, dependentsOf } from '../indexes';
import { tasksOf, type Mission } from '../state';
import { dependenciesOf, idOf, type Task } from '../task';

const MAX_GOAL = 1500;
const MAX_LISTED = 10;
/** Characters that the outputs of its other dependencies share. */
const MAX_OUTPUTS = 2000;
/** Tasks after it that are searched for side effects, nearest first. Consent does not rest on this search. */
const MAX_SEARCHED = 2000;

export function contextOf(mission: Mission, task: Task): TaskContext {
  const { name, description, settings } = mission.data.plan;
  const { spec } = task;
  const done = tasksOf(mission, dependenciesOf(spec)).filter(({ status }) => status === 'done');
  const share = Math.floor(MAX_OUTPUTS / Math.min(done.length, MAX_LISTED));
  return {
    goal: head(description ?? (name === 'mission' ? '' : name), MAX_GOAL),
    isCommand: spec.assignTo === undefined,
    sideEffects: spec.sideEffects,
    deliverables: orderChecks(spec)
      .slice(0, MAX_LISTED)
      .map((check) => `${check.type}: ${labelOf(check)}`),
    done: done
      .slice(0, MAX_LISTED)
      .map((each) => ({ id: shortId(each), output: tail(each.result!.output.tail.trim(), share) })),
    doneCount: done.length,
    sideEffectsAfter: sideEffectsAfter(mission, task).map(shortId),
    retryDelay: settings.retryDelay,
  };
}

/** `share` is the room that each of the failed tasks has for one of its parts. */
export function failureEvidence(task: Task, share: number): Pick<FailedTask, 'failure' | 'earlier' | 'isCommand'> {
  const { kind, message, details = message, diagnosis } = task.result!.failure!;
  const earlier = (task.failedAttempts ?? []).filter(({ attempt }) => attempt < task.attempts);
  const room = Math.floor((share * 2) / earlier.length);
  return {
    failure: {
      kind,
      message: head(details, share * 2),
      diagnosis: diagnosis && { ...diagnosis, line: head(diagnosis.line, share * 2) },
    },
    earlier: room < 40 ? [] : earlier.map(({ attempt, text }) => ({ attempt, text: head(text, room) })),
    isCommand: task.spec.assignTo === undefined,
  };
}

function sideEffectsAfter(mission: Mission, task: Task): Task[] {
  const { index } = mission;
  const reached = new Set([task]);
  for (const each of reached) {
    const behindBarriers = barriersAfter(index, each).flatMap(({ blocksTasks }) => blocksTasks.slice(0, MAX_SEARCHED));
    for (const next of [...dependentsOf(index, each), ...tasksOf(mission, behindBarriers)]) reached.add(next);
    if (reached.size > MAX_SEARCHED) break;
  }
  reached.delete(task);
  return [...reached].filter(({ spec }) => spec.sideEffects).slice(0, MAX_LISTED);
}

const shortId = (task: Task): string => oneLine(idOf(task), 200);
