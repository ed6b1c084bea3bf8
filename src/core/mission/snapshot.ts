// The mission as the deadlock workflow sees it.
import type { FailedTask, Snapshot, StalledTask, Waiter, WaitGraph } from '../deadlock/snapshot';
import { head, tail } from '../text';
import { remaining } from '../usage';
import { unreserved } from './budget';
import { barriersBefore, dependentsOf } from './indexes';
import { hasEnded, priorityOf, type Mission, type Task } from './state';

/** Tasks in one scan, which bounds the query and each prompt. The mission nudges again while more are left. */
const MAX_STALLED = 100;
/** Characters that the outputs of failed tasks share. */
const EVIDENCE_LIMIT = 60_000;

export function snapshotOf(mission: Mission): Snapshot {
  const undecided = undecidedTasks(mission);
  const shown = [
    ...undecided.filter((task) => isAtFrontier(mission, task)),
    ...undecided.filter((task) => !isAtFrontier(mission, task)),
  ];
  const stalled = shown.slice(0, MAX_STALLED).map((task) => stalledView(mission, task));
  return {
    seq: mission.data.seq,
    stalled,
    failed: failedViews(mission, [...new Set(stalled.flatMap((task) => task.failedDependencies))]),
    waits: waitGraphOf(mission),
    allowance: unreserved(mission),
  };
}

export function undecidedTasks({ index, data }: Mission): Task[] {
  if (data.ending) return [];
  return [...index.stalled].filter((task) => !task.deciding && !task.wait).sort((a, b) => a.index - b.index);
}

export function isAtFrontier({ index }: Mission, task: Task): boolean {
  return index.unmet.get(task)!.size === index.failed.get(task)!.size;
}

export function stalledView({ index, tasks }: Mission, task: Task): StalledTask {
  const { id, title, requires, onDependencyFailure, budget } = task.spec;
  const failed = [...index.failed.get(task)!].map((each) => tasks.get(each)!).sort((a, b) => a.index - b.index);
  const shut = barriersBefore(index, task).find(({ state }) => state === 'failed');
  const required = new Set(requires);
  const essential = failed.flatMap(({ spec, result }) => {
    const why = required.has(spec.id)
      ? `"${id}" requires "${spec.id}"`
      : (shut || result!.failure!.kind === 'gate') && `a failed quality gate stands before "${id}"`;
    return why ? { id: spec.id, why } : [];
  });
  const downstream = dependentsOf(index, task);
  return {
    id,
    title,
    work: workOf(task, 1500),
    epoch: task.epoch,
    failedDependencies: failed.map(({ spec }) => spec.id),
    essential: essential.slice(0, 10),
    unfinished: index.unmet.get(task)!.size - failed.length,
    onDependencyFailure,
    resolutionAttempts: task.resolutionAttempts,
    earlierDecisions: task.earlierDecisions,
    downstream: downstream.slice(0, 10).map(({ spec }) => spec.id),
    downstreamCount: downstream.length,
    allowance: remaining(budget, task.usage),
  };
}

export function failedViews({ tasks }: Mission, ids: string[]): FailedTask[] {
  const share = Math.max(20, Math.min(1500, Math.floor(EVIDENCE_LIMIT / 3 / ids.length)));
  return ids.map((id) => {
    const task = tasks.get(id)!;
    const { failure, output } = task.result!;
    return {
      id,
      title: head(task.spec.title, share),
      work: workOf(task, share),
      failure: { kind: failure!.kind, message: head(failure!.message, share * 2) },
      output: tail(output.tail, share),
      attempts: task.attempts,
      guarded: task.spec.sideEffects && task.attempts > 0,
      cause: task.cause!,
    };
  });
}

function workOf({ spec }: Task, max: number): string {
  return head([spec.description, spec.run && `Shell command: ${spec.run}`].filter(Boolean).join('\n'), max);
}

/** Starts from the running tasks that wait, and follows their waits into tasks that have not started. */
export function waitGraphOf(mission: Mission): WaitGraph {
  const { index, tasks, data } = mission;
  const found = new Set([...index.live].filter((task) => isBlocked(task)));
  if (found.size === 0 || data.ending) return { locks: [], waiters: [] };
  const locks = mission.locks.save().filter(({ queue }) => queue.length > 0);
  for (const { queue } of locks) for (const { taskId } of queue) found.add(tasks.get(taskId)!);

  const waiters: Waiter[] = [];
  for (const task of found) {
    const on = blockersOf(mission, task);
    if (task.live ? !isBlocked(task) : !on && task.wait?.kind !== 'locks') continue;
    for (const id of on?.taskIds ?? []) found.add(tasks.get(id)!);
    waiters.push({
      id: task.spec.id,
      on,
      since: task.wait?.since ?? 0,
      priority: priorityOf(task),
      startOrder: task.live?.startOrder ?? 0,
      workedMs: task.workedMs,
      depth: task.depth,
      evictions: task.evictions,
      consent: task.victimConsent === 'refused' ? 'refused' : task.spec.sideEffects ? 'ask' : undefined,
    });
  }
  return { locks, waiters };
}

/** A task that is being stopped, or about which a person has been asked, will get out of the way without us. */
function isBlocked({ wait, doomed, victimConsent }: Task): boolean {
  if (doomed || (victimConsent && victimConsent !== 'refused')) return false;
  return wait?.kind === 'locks' || wait?.kind === 'subtasks' || wait?.kind === 'answer';
}

function blockersOf({ index, tasks }: Mission, task: Task): Waiter['on'] {
  const open = (ids: string[]): string[] => ids.filter((id) => !hasEnded(tasks.get(id)!));
  const { wait } = task;
  if (wait?.kind === 'subtasks') return { via: 'subtask', taskIds: open(wait.taskIds) };
  if (wait?.kind === 'answer') return { via: 'answer', taskIds: [wait.taskId] };
  if (task.live || hasEnded(task)) return undefined;
  const barriers = barriersBefore(index, task).filter(({ state }) => state === 'closed');
  const taskIds = open([...new Set([...index.unmet.get(task)!, ...barriers.flatMap(({ afterTasks }) => afterTasks)])]);
  return taskIds.length > 0 ? { via: 'dependency', taskIds } : undefined;
}
