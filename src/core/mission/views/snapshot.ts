// The mission as the deadlock workflow sees it.
import { mayRun } from '../../consent';
import type { FailedTask, Snapshot, StalledTask, Waiter, WaitGraph } from '../../deadlock/snapshot';
import { hasRule } from '../../rules';
import { head, tail } from '../../text';
import { remaining } from '../../usage';
import { failedDependencies } from '../causes';
import { dependentsOf, failedGateBefore, isAtFrontier, usersOf } from '../indexes';
import { rejectionOf } from '../lifecycle';
import { unreserved } from '../spending';
import { locksIdOf, tasksOf, type Mission } from '../state';
import { hasEnded, isExpanded, idOf, inOrder, priorityOf, standingAsVictim, type Task } from '../task';
import { openTaskQueues } from '../waits/limits';
import { kindOf, waitsOf, type AnyWait } from '../waits/table';
import { contextOf, failureEvidence } from './evidence';
import { ownCodeOf } from '../../task/kinds';

/** Tasks in one scan, which bounds the query and each prompt. The mission nudges again while more are left. */
const MAX_STALLED = 100;
/** Characters that the outputs of failed tasks share. */
const EVIDENCE_LIMIT = 60_000;

export function snapshotOf(mission: Mission): Snapshot {
  const undecided = undecidedTasks(mission);
  const shown = [
    ...undecided.filter((task) => isAtFrontier(mission.index, task)),
    ...undecided.filter((task) => !isAtFrontier(mission.index, task)),
  ];
  const stalled = shown.slice(0, MAX_STALLED).map((task) => stalledView(mission, task));
  return {
    seq: mission.data.seq,
    stalled,
    failed: failedViews(mission, [...new Set(stalled.flatMap((task) => task.failedDependencies))]),
    waits: waitGraphOf(mission),
    awaits: mission.stakes.all().some(({ request }) => request) ? locksIdOf(mission) : undefined,
    hosts: [...new Set([...mission.index.live].map(({ live }) => live!.hostId))],
    allowance: unreserved(mission, 'mission'),
  };
}

export function undecidedTasks({ index, data }: Mission): Task[] {
  if (data.ending) return [];
  return inOrder([...index.stalled].filter((task) => !task.deciding && !task.wait));
}

export function stalledView(mission: Mission, task: Task): StalledTask {
  const { index, data } = mission;
  const { id, title, requires, onDependencyFailure, budget } = task.spec;
  const failed = failedDependencies(mission, task);
  const shut = failedGateBefore(index, task);
  const required = new Set(requires);
  const essential = failed.flatMap(({ spec, result }) => {
    const why = required.has(spec.id)
      ? `"${id}" requires "${spec.id}"`
      : (shut || result!.failure!.kind === 'gate') && `a failed quality gate stands before "${id}"`;
    return why ? { id: spec.id, why } : [];
  });
  const downstream = dependentsOf(index, task);
  return {
    rules: data.rules,
    id,
    title,
    work: workOf(task, 1500),
    epoch: task.epoch,
    failedDependencies: failed.map(idOf),
    essential: essential.slice(0, 10),
    unfinished: index.unmet.get(task)!.size - failed.length,
    onDependencyFailure,
    resolutionAttempts: task.resolutionAttempts,
    earlierDecisions: task.earlierDecisions,
    downstream: downstream.slice(0, 10).map(idOf),
    downstreamCount: downstream.length,
    allowance: remaining(budget, task.usage),
    context: hasRule(data, 'fullEvidence') && isAtFrontier(index, task) ? contextOf(mission, task) : undefined,
  };
}

export function failedViews(mission: Mission, ids: string[]): FailedTask[] {
  const share = Math.max(20, Math.min(1500, Math.floor(EVIDENCE_LIMIT / 3 / ids.length)));
  return ids.map((id) => {
    const task = mission.tasks.get(id)!;
    const { failure, output } = task.result!;
    return {
      id,
      title: head(task.spec.title, share),
      work: workOf(task, share),
      failure: { kind: failure!.kind, message: head(failure!.message, share * 2) },
      output: tail(output.tail, share),
      attempts: task.attempts,
      guarded: task.spec.sideEffects && task.attempts > 0,
      rejected: rejectionOf(mission, task)?.spec.id,
      cause: task.cause!,
      ...(hasRule(mission.data, 'fullEvidence') && failureEvidence(task, share)),
    };
  });
}

function workOf({ spec }: Task, max: number): string {
  const code = ownCodeOf(spec);
  const call = code && `Temporal ${code.kind}: ${code.type}, with ${JSON.stringify(code.args)}`;
  return head([spec.description, spec.run && `Shell command: ${spec.run}`, call].filter(Boolean).join('\n'), max);
}

/** The mission's part of a graph across missions, where tasks are ordered by the time of their start. */
export function sharedWaitsOf(mission: Mission): WaitGraph {
  const { stakes, tasks } = mission;
  const { locks, waiters } = waitGraphOf(
    mission,
    stakes.all().map(({ taskId }) => tasks.get(taskId)!),
  );
  const stamped = waiters.map((waiter) => {
    const task = tasks.get(waiter.id)!;
    return { ...waiter, startOrder: task.live ? task.live.startedAt + 1 : 0, stamp: stampOf(mission, task) };
  });
  return { locks, waiters: stamped };
}

export function stampOf({ stakes }: Mission, { spec, wait }: Task): NonNullable<Waiter['stamp']> {
  return { waitId: wait?.id ?? 0, revision: stakes.of(spec.id)?.revision };
}

/** Starts from the running tasks that wait, and follows their waits into tasks that have not started. */
export function waitGraphOf(mission: Mission, others: Task[] = []): WaitGraph {
  const found = new Set([...mission.index.live, ...others].filter((task) => lastingWaits(mission, task).length > 0));
  if (found.size === 0) return { locks: [], waiters: [] };
  const locks = mission.locks.save().filter(({ queue }) => queue.length > 0);
  for (const { queue } of locks) for (const { taskId } of queue) found.add(mission.tasks.get(taskId)!);

  const waiters: Waiter[] = [];
  const pastLimit: Task[] = [];
  for (const task of found) {
    const waits = lastingWaits(mission, task);
    const on = blockersOf(mission, task, waits);
    if (!on && !waits.some((wait) => kindOf(wait).lastsUntil === 'granted')) continue;
    if (waits[0]!.kind === 'open-tasks') pastLimit.push(task);
    for (const blocker of tasksOf(mission, on?.taskIds ?? [])) found.add(blocker);
    waiters.push({
      id: task.spec.id,
      on,
      since: task.wait?.since ?? 0,
      priority: priorityOf(task),
      startOrder: task.live?.startOrder ?? 0,
      workedMs: task.workedMs,
      depth: task.depth,
      evictions: task.evictions,
      consent: isInUse(mission, task) ? 'refused' : CONSENT[mayRun(standingAsVictim(task), 'automatic')],
    });
  }
  return { locks: [...locks, ...openTaskQueues(mission, pastLimit)], waiters };
}

const CONSENT = { yes: undefined, ask: 'ask', no: 'refused' } as const;

/** A service is not stopped under a task that has started with it, or is about to. */
function isInUse({ index }: Mission, task: Task): boolean {
  return (
    task.wait?.kind === 'serving' &&
    usersOf(index, task).some(
      (user) => user.live ?? (isExpanded(user) || user.wait?.kind === 'locks' || user.wait?.kind === 'seat'),
    )
  );
}

/** The waits that end only if other tasks get on. */
function lastingWaits(mission: Mission, task: Task): AnyWait[] {
  const isSeen = ({ kind }: AnyWait): boolean => kind !== 'open-tasks' || hasRule(mission.data, 'openTaskWaits');
  return waitsOf(mission, task).filter((wait) => kindOf(wait).lastsUntil && isSeen(wait));
}

function blockersOf(mission: Mission, task: Task, waits: AnyWait[]): Waiter['on'] {
  const groups = waits.flatMap((wait) => {
    const kind = kindOf(wait);
    return kind.lastsUntil === 'blockers-end' ? kind.blockers!(mission, task, wait) : [];
  });
  const ids = new Set(groups.flatMap(({ taskIds }) => [...taskIds]));
  const taskIds = [...ids].filter((id) => !hasEnded(mission.tasks.get(id)!));
  return taskIds.length > 0 ? { via: groups[0]!.via, taskIds } : undefined;
}
