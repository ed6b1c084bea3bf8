// Undoes resource deadlocks, after checking that they still stand.
import type { ApprovalAnswer } from '../../approvals';
import { mayRun } from '../../consent';
import { knotFor } from '../../deadlock/across';
import type { Knot, SharedKnot } from '../../deadlock/decision';
import { stuckTasks } from '../../deadlock/knots';
import { strongest } from '../../locks/load';
import { unqualify, type LockNews } from '../../locks/protocol';
import { hasRule } from '../../rules';
import type { Eviction } from '../../task/protocol';
import { quoteList } from '../../text';
import type { Change } from '../changes';
import { emit } from '../journal';
import { count, time } from '../metrics';
import { recordDecision, recordFailedStep, recordRecovery } from '../recovery-record';
import { beginWait, endWait, offer } from '../slots';
import { nextDecisionId, nudge, tell, type Mission } from '../state';
import { hasEnded, standingAsVictim, victimApproverOf, type Task } from '../task';
import { stampOf, waitGraphOf } from '../views/snapshot';
import { openApproval, withdrawApproval } from '../waits/approval';
import {
  declaredClaims,
  heldBy,
  holding,
  holds,
  PERSISTENT_EVICTIONS,
  releaseLocks,
  requestLocks,
  serve,
  wantedBy,
} from '../waits/locks';
import { cancelWait } from '../waits/table';

/** After this many, the victim's request is refused instead, so that every mission ends. */
const MAX_EVICTIONS = 20;
const SPARED = 'a person refused to have the task stopped';
const COUNTERS = { rollback: 'rollbackCount', preempt: 'preemptionCount', restart: 'restartCount' } as const;

export function recoveryPolicy(mission: Mission, change: Change): void {
  if (change.type === 'approval-answered' && change.approval.sequel.type === 'victim')
    onAnswer(mission, mission.tasks.get(change.approval.taskId!)!, change.approval.sequel.knot, change.answer);
}

export function onKnots(mission: Mission, knots: Knot[]): void {
  // Knots of one scan are disjoint and wait on no other, so undoing one leaves the rest as they were.
  const stuck = stuckTasks(waitGraphOf(mission), knots[0]!.remedy === 'reorder');
  for (const knot of knots) {
    if (!stillStands(mission, knot, stuck)) {
      count(mission, 'falsePositives');
      continue;
    }
    announce(mission, knot);
    undo(mission, mission.tasks.get(knot.taskId)!, knot, stuck);
  }
  nudge(mission);
}

/** The mission derives the remedy itself, and acts only if each of its own tasks is still in the same wait. */
export function onSharedKnot(mission: Mission, shared: SharedKnot): void {
  const { tasks, data } = mission;
  const knot = knotFor(data.missionId, shared);
  const victim = knot && tasks.get(knot.taskId);
  const isUnchanged = shared.waits.waiters.every(({ id, stamp }) => {
    const { missionId, taskId } = unqualify(id);
    if (missionId !== data.missionId) return true;
    const task = tasks.get(taskId);
    const now = task && !task.doomed && !hasEnded(task) && !isAsked(task) && stampOf(mission, task);
    return now && now.waitId === stamp!.waitId && now.revision === stamp!.revision;
  });
  if (!victim || !isUnchanged || isSpared(victim, knot)) count(mission, 'falsePositives');
  else {
    announce(mission, knot);
    undo(mission, victim, knot, new Set(knot.cycle.agents));
  }
  nudge(mission);
}

/** For the record of a mission that was in the cycle, and did not have the victim. */
export function onDecidedElsewhere(
  mission: Mission,
  { knot: shared, action, approvedBy }: LockNews & { type: 'decided' },
): void {
  const knot = knotFor(mission.data.missionId, shared);
  if (!knot) return;
  const given = { id: nextDecisionId(mission), since: mission.now, approvedBy };
  if (action === 'spare') return void recordDecision(mission, { ...knot, reason: SPARED }, action, given);
  announce(mission, knot);
  recordRecovery(mission, knot, action, given);
}

function announce(mission: Mission, { cycle, taskId, closedAt }: Knot): void {
  count(mission, 'truePositives');
  time(mission, 'detection', mission.now - closedAt);
  emit(mission, 'deadlock:detected', { kind: 'resource', taskIds: cycle.agents, resolvableCount: 1, cycles: [cycle] });
  emit(mission, 'deadlock:resolving', { taskId, failedDepId: cycle.edges[0]!.blocker });
}

const isAsked = ({ victimConsent }: Task): boolean => victimConsent !== undefined && victimConsent !== 'refused';

/** A person may have refused since the scan, and the next one will choose another victim. */
const isSpared = (task: Task, { remedy }: Knot): boolean =>
  remedy === 'evict' && mayRun(standingAsVictim(task), 'automatic') === 'no';

function stillStands({ tasks, data }: Mission, knot: Knot, stuck: Set<string>): boolean {
  const { cycle, closedAt, taskId } = knot;
  if (!cycle.agents.every((id) => stuck.has(id) && (tasks.get(id)!.wait?.since ?? 0) <= closedAt)) return false;
  return !(isSpared(tasks.get(taskId)!, knot) && hasRule(data, 'finalRejections'));
}

function undo(mission: Mission, task: Task, knot: Knot, stuck: Set<string>): void {
  const record = (action: 'reorder' | 'withdraw'): void =>
    recordRecovery(mission, knot, action, { id: nextDecisionId(mission), since: mission.now });
  if (knot.remedy === 'reorder') {
    record('reorder');
    if (knot.shared)
      mission.stakes.pass(
        knot.taskId,
        knot.shared.waits.waiters.map(({ id }) => id),
      );
    serve(mission, mission.locks[knot.shared ? 'pass' : 'promote'](knot.taskId, stuck));
  } else if (knot.remedy === 'admit') {
    record('reorder');
    task.promoted = true;
    offer(mission, task);
  } else if (knot.remedy === 'withdraw' || task.evictions >= MAX_EVICTIONS) {
    const { replyTo } = task.wait!;
    record('withdraw');
    cancelWait(mission, task);
    const text = `Deadlock: ${chainOf(knot)}. This request was refused to end it.`;
    endWait(mission, task, { ok: false, text }, replyTo);
  } else if (mayRun(standingAsVictim(task), 'automatic') === 'yes') evict(mission, task, knot, victimApproverOf(task));
  else {
    task.victimConsent = openApproval(mission, task, {
      gateId: 'side-effects',
      gateName: 'Side effects',
      message: `Deadlock: ${chainOf(knot)}. The task has side effects. May it be stopped and run again?`,
      answers: ['approve', 'reject'],
      sequel: { type: 'victim', knot },
    });
  }
}

function onAnswer(mission: Mission, task: Task, knot: Knot, { ruling, by = '' }: ApprovalAnswer): void {
  task.victimConsent = undefined;
  nudge(mission);
  if (ruling === 'approve') {
    if (knot.shared) task.victimApproval = task.wait && { waitId: task.wait.id, by };
    else if (stuckTasks(waitGraphOf(mission), false).has(task.spec.id)) evict(mission, task, knot, by);
    return;
  }
  task.victimConsent = 'refused';
  const id = nextDecisionId(mission);
  if (hasRule(mission.data, 'fullRecord'))
    recordDecision(mission, { ...knot, reason: SPARED }, 'spare', { id, approvedBy: by });
  recordFailedStep(mission, task, id, 'preempt', SPARED);
}

/** Drops the question of whether a task may be a victim once it has stopped waiting by other means. */
export function dropStaleVictimRequests(mission: Mission): void {
  for (const requestId of mission.victimRequests) {
    const { taskId, sequel } = mission.approvals.get(requestId)!;
    const task = mission.tasks.get(taskId!)!;
    const { wait } = task;
    if (sequel.type === 'victim' && wait && wait.since <= sequel.knot.closedAt && !('reply' in wait)) continue;
    task.victimConsent = undefined;
    withdrawApproval(mission, requestId);
    nudge(mission);
  }
}

/** The victim keeps its locks until it reports that it has stopped and restored its files. */
function evict(mission: Mission, task: Task, knot: Knot, approvedBy?: string): void {
  const requestId = task.wait!.replyTo!;
  const { contested } = knot.candidates[0]!;
  const held = heldBy(mission, task).filter(({ name }) => contested.includes(name));
  task.contested = strongest([...task.contested, ...held, ...wantedBy(mission, task)]);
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
    for (const reason of eviction.failedSteps) recordFailedStep(mission, task, id, 'rollback', reason);
    count(mission, COUNTERS[eviction.action]);
    count(mission, `victims:${knot.strategy}`);
    recordRecovery(mission, knot, eviction.action, { ...eviction, id, since, approvedBy });
    task.wait = undefined;
  }
  cancelWait(mission, task);
  const declared = declaredClaims(mission, task);
  // The work before a checkpoint was done under the declared locks, so they stay unless they are the contested ones.
  const stay = eviction.action === 'rollback' ? declared.filter(({ name }) => !contested.includes(name)) : [];
  releaseLocks(mission, task, (name) => !eviction.keeps.includes(name) && !stay.some((claim) => claim.name === name));
  const claims = strongest([...declared, ...task.contested]).filter((claim) => !holds(mission, task, claim));
  if (requestLocks(mission, task, claims, replyTo, true)) endWait(mission, task, holding(claims), replyTo);
}

function chainOf({ cycle }: Knot): string {
  const over = cycle.resources.length > 0 ? ` over ${quoteList(cycle.resources)}` : '';
  return `${quoteList(cycle.agents)} wait on each other${over}`;
}
