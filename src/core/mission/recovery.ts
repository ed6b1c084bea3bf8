// Undoes resource deadlocks, after checking that they still stand.
import type { Claim } from '../plan/schema';
import type { Knot, RecoveryAction, ResourceDecision } from '../deadlock/decision';
import { stuckTasks } from '../deadlock/knots';
import { covers } from '../locks/load';
import type { Eviction } from '../task/protocol';
import { quoteList } from '../text';
import { openApproval, withdrawApproval, type Answer } from './approvals';
import { emit } from './journal';
import { cancelWait } from './lifecycle';
import { declaredClaims, holding, PERSISTENT_EVICTIONS, releaseLocks, requestLocks, serve } from './locking';
import { count, time } from './metrics';
import { beginWait, endWait } from './slots';
import { waitGraphOf } from './snapshot';
import { isoTime, nudge, tell, type Mission, type Task } from './state';

/** After this many, the victim's request is refused instead, so that every mission ends. */
const MAX_EVICTIONS = 20;
const COUNTERS = { rollback: 'rollbackCount', preempt: 'preemptionCount', restart: 'restartCount' } as const;

export function onKnots(mission: Mission, knots: Knot[]): void {
  // Knots of one scan are disjoint and wait on no other, so undoing one leaves the rest as they were.
  const stuck = stuckTasks(waitGraphOf(mission), knots[0]!.remedy === 'reorder');
  for (const knot of knots) {
    if (!stillStands(mission, knot, stuck)) {
      count(mission, 'falsePositives');
      continue;
    }
    count(mission, 'truePositives');
    time(mission, 'detection', mission.now - knot.closedAt);
    emit(mission, 'deadlock:detected', {
      kind: 'resource',
      taskIds: knot.cycle.agents,
      resolvableCount: 1,
      cycles: [knot.cycle],
    });
    emit(mission, 'deadlock:resolving', { taskId: knot.taskId, failedDepId: knot.cycle.edges[0]!.blocker });
    undo(mission, mission.tasks.get(knot.taskId)!, knot, stuck);
  }
  nudge(mission);
}

function stillStands({ tasks }: Mission, { cycle, closedAt }: Knot, stuck: Set<string>): boolean {
  return cycle.agents.every((id) => stuck.has(id) && (tasks.get(id)!.wait?.since ?? 0) <= closedAt);
}

function undo(mission: Mission, task: Task, knot: Knot, stuck: Set<string>): void {
  if (knot.remedy === 'reorder') {
    record(mission, knot, 'reorder', { id: nextDecisionId(mission), since: mission.now });
    serve(mission, mission.locks.promote(knot.taskId, stuck));
  } else if (knot.remedy === 'withdraw' || task.evictions >= MAX_EVICTIONS) {
    const replyTo = task.wait!.replyTo;
    record(mission, knot, 'withdraw', { id: nextDecisionId(mission), since: mission.now });
    cancelWait(mission, task);
    endWait(
      mission,
      task,
      { ok: false, text: `Deadlock: ${chainOf(knot)}. This request was refused to end it.` },
      replyTo,
    );
  } else if (task.spec.sideEffects) {
    task.victimConsent = openApproval(mission, task, {
      gateId: 'side-effects',
      gateName: 'Side effects',
      message: `Deadlock: ${chainOf(knot)}. The task has side effects. May it be stopped and run again?`,
      answers: ['approve', 'reject'],
      sequel: { type: 'victim', knot },
    });
  } else evict(mission, task, knot);
}

export function onVictimAnswer(mission: Mission, task: Task, knot: Knot, { ruling, by }: Answer): void {
  task.victimConsent = undefined;
  nudge(mission);
  if (ruling === 'approve') {
    if (stuckTasks(waitGraphOf(mission), false).has(task.spec.id)) evict(mission, task, knot, by ?? '');
    return;
  }
  task.victimConsent = 'refused';
  failStep(mission, task, nextDecisionId(mission), 'preempt', 'a person refused to have the task stopped');
}

/** Drops the question of whether a task may be a victim once it has stopped waiting by other means. */
export function dropStaleVictimRequests(mission: Mission): void {
  for (const { requestId, taskId, sequel } of mission.data.approvals) {
    if (sequel.type !== 'victim') continue;
    const task = mission.tasks.get(taskId!)!;
    if (task.wait && task.wait.since <= sequel.knot.closedAt && task.wait.kind !== 'slot') continue;
    task.victimConsent = undefined;
    withdrawApproval(mission, requestId);
    nudge(mission);
  }
}

/** The victim keeps its locks until it reports that it has stopped and restored its files. */
function evict(mission: Mission, task: Task, knot: Knot, approvedBy?: string): void {
  const { id: taskId } = task.spec;
  const requestId = task.wait!.replyTo!;
  const { contested } = knot.candidates[0]!;
  const held = mission.locks.heldBy(taskId).filter(({ name }) => contested.includes(name));
  task.contested = together([...task.contested, ...held, ...mission.locks.wantedBy(taskId)]);
  task.evictions++;
  task.boost++;
  cancelWait(mission, task);
  beginWait(mission, task, { kind: 'eviction', knot, decisionId: nextDecisionId(mission), approvedBy }, requestId);
  const reason = `Deadlock: ${chainOf(knot)}. This task gave way.`;
  tell(mission, task, { type: 'evict', requestId, contested, reason, restart: task.evictions > PERSISTENT_EVICTIONS });
}

export function onEvicted(mission: Mission, task: Task, eviction: Eviction, replyTo: string): void {
  const { wait } = task;
  const contested = wait?.kind === 'eviction' ? wait.knot.candidates[0]!.contested : [];
  if (wait?.kind === 'eviction') {
    const { knot, decisionId: id, since, approvedBy } = wait;
    for (const reason of eviction.failedSteps) failStep(mission, task, id, 'rollback', reason);
    count(mission, COUNTERS[eviction.action]);
    count(mission, `victims:${knot.strategy}`);
    record(mission, knot, eviction.action, { ...eviction, id, since, approvedBy });
  }
  cancelWait(mission, task);
  const declared = declaredClaims(mission, task);
  // The work before a checkpoint was done under the declared locks, so they stay unless they are the contested ones.
  const stay = eviction.action === 'rollback' ? declared.filter(({ name }) => !contested.includes(name)) : [];
  releaseLocks(mission, task, (name) => !eviction.keeps.includes(name) && !stay.some((claim) => claim.name === name));
  const claims = together([...declared, ...task.contested]).filter(
    (claim) => !covers(mission.locks.holding(task.spec.id, claim.name), claim),
  );
  if (requestLocks(mission, task, claims, replyTo, true)) endWait(mission, task, holding(claims), replyTo);
}

/** The victim's attempt or workflow ended before it could report. Its locks pass on all the same. */
export function abandonEviction(mission: Mission, task: Task): void {
  if (task.wait?.kind !== 'eviction') return;
  const { knot, decisionId: id, since, approvedBy } = task.wait;
  const reason = 'the task ended while it was giving way';
  failStep(mission, task, id, 'rollback', reason);
  record(mission, knot, 'preempt', { id, since, approvedBy, failedSteps: [reason] });
  task.wait = undefined;
}

function failStep(mission: Mission, task: Task, decisionId: string, action: string, reason: string): void {
  emit(mission, 'deadlock:resolution-failed', { taskId: task.spec.id, action, reason, decisionId });
  count(mission, 'failedResolutions');
}

function record(
  mission: Mission,
  { taskId, reason, cycle, strategy, candidates }: Knot,
  action: RecoveryAction,
  {
    id,
    since,
    approvedBy,
    failedSteps = [],
    restoredFiles = [],
  }: { id: string; since: number; approvedBy?: string } & Partial<ResourceDecision['evidence']>,
): void {
  const decidedBy = approvedBy === undefined ? 'rule' : 'human';
  mission.decisions.push({
    ...{ id, kind: 'resource', ts: isoTime(mission.now), seq: mission.data.seq, taskId, action, reason, decidedBy },
    resolvedBy: approvedBy || undefined,
    evidence: { cycle, strategy, candidates, failedSteps, restoredFiles },
  });
  const failedDepId = cycle.edges[0]!.blocker;
  emit(mission, 'deadlock:resolved', {
    kind: 'resource',
    taskId,
    failedDepId,
    action,
    reason,
    decidedBy,
    decisionId: id,
    cycles: [cycle],
  });
  count(mission, 'successfulResolutions');
  time(mission, 'recovery', mission.now - since);
}

function nextDecisionId({ data }: Mission): string {
  return `d${++data.decisionCount}`;
}

/** One claim a lock: the strongest. */
function together(claims: Claim[]): Claim[] {
  const strongest = new Map<string, Claim>();
  for (const claim of claims) if (!covers(strongest.get(claim.name), claim)) strongest.set(claim.name, claim);
  return [...strongest.values()];
}

function chainOf({ cycle }: Knot): string {
  const over = cycle.resources.length > 0 ? ` over ${quoteList(cycle.resources)}` : '';
  return `${quoteList(cycle.agents)} wait on each other${over}`;
}
