// Carries out decisions on dependency deadlocks, after checking that they still apply and who must agree.
import type { ApprovalAnswer } from '../../approvals';
import type { Consultation, DependencyAction, Finding, Verdict } from '../../deadlock/decision';
import { canRunAgain, guard, initiatorOf, needsConsent, refusal } from '../../deadlock/dependencies';
import { hasRule } from '../../rules';
import { head, oneLine, quoteList } from '../../text';
import { addUsage } from '../../usage';
import { failedDependencies, firstCauseOf, noteModelAbsorb } from '../causes';
import type { Change } from '../changes';
import { announceBlocked, MAX_REASON, recordGated, recordOrder, type Order } from '../decision-record';
import { dependentsOf, failedGateBefore, isAtFrontier } from '../indexes';
import { emit, log, viewOf } from '../journal';
import { failTask, reject, rejectionOf, reopen, standingOf } from '../lifecycle';
import { recordUsage } from '../spending';
import { isoTime, nudge, touch, type Mission } from '../state';
import { idOf, inOrder, type ApprovalContinuation, type Task } from '../task';
import { failedViews, stalledView, undecidedTasks } from '../views/snapshot';
import { awaitApproval, recordAnswer } from '../waits/approval';
import { endPutOff, isRetryPutOff, putOff } from '../waits/put-off';

const MAX_INSTRUCTIONS = 8000;
/** For a usage limit that states no reset, or one that has passed. */
const BACKOFF = { first: 60_000, most: 1_800_000 };

export interface Resolution {
  taskId: string;
  action: DependencyAction;
  reason?: string;
  by?: string;
}

type Proposal = Extract<ApprovalContinuation, { type: 'decision' }>['proposal'];

export function decisionPolicy(mission: Mission, change: Change): void {
  if (change.type === 'task-gated') {
    const message = recordGated(mission, change.task, change.gate, change.why);
    emit(mission, 'orchestrator:deadlock', { taskIds: [change.task.spec.id] });
    failTask(mission, change.task, { kind: 'gate', message });
  }
  if (change.type === 'approval-answered' && change.approval.sequel.type === 'decision')
    onAnswer(mission, mission.tasks.get(change.approval.taskId!)!, change.approval.sequel.proposal, change.answer);
}

export function onBlocked(mission: Mission, blocked: { id: string; epoch: number }[]): void {
  const tasks = blocked.flatMap(({ id, epoch }) => current(mission, id, epoch) ?? []);
  announceBlocked(mission, tasks);
  if (undecidedTasks(mission).some((task) => isAtFrontier(mission.index, task))) nudge(mission);
}

export function onDecided(mission: Mission, verdicts: Verdict[], consultation?: Consultation): void {
  if (consultation)
    charge(
      mission,
      verdicts.map(({ taskId }) => taskId),
      consultation,
    );
  const orders: Order[] = [];
  for (const given of verdicts) {
    const task = current(mission, given.taskId, given.epoch);
    if (!task) continue;
    const failed = failedDependencies(mission, task);
    // The verdict may stem from a snapshot that knew of no rejections.
    const verdict = failed.some((each) => rejectionOf(mission, each)) ? guarded(mission, task, given) : given;
    const { action } = verdict;
    const standings = failed.map((each) => standingOf(mission, each));
    if (action === 'ask') askForDecision(mission, task, failed, consultation && { verdict, consultation });
    else if (needsConsent(standings, verdict)) askForConsent(mission, task, { verdict, consultation }, failed);
    else orders.push({ task, verdict: { ...verdict, action }, evidence: { consultation } });
  }
  carryOut(mission, orders);
}

export function onPostponed(mission: Mission, finding: Extract<Finding, { type: 'postponed' }>): void {
  const { resetsAt = 0, consultation } = finding;
  const { now } = mission;
  charge(
    mission,
    finding.tasks.map(({ id }) => id),
    consultation,
  );
  const tasks = finding.tasks.flatMap(({ id, epoch }) => current(mission, id, epoch) ?? []);
  if (tasks.length === 0) return;
  const earlier = tasks[0]!.postponements ?? 0;
  const until = resetsAt > now ? resetsAt : now + Math.min(BACKOFF.first * 2 ** earlier, BACKOFF.most);
  const reason = `${consultation.model}: ${consultation.error}`;
  for (const task of tasks) {
    task.postponements = earlier + 1;
    putOff(mission, task, { what: 'decision', until, reason });
  }
  log(mission, 'warn', `The decision for ${quoteList(tasks.map(idOf))} waits until ${isoTime(until)}. ${reason}`);
}

/** The deadlock workflow that was deciding for these is gone. */
export function forgetDeciding(mission: Mission): void {
  for (const task of mission.index.stalled) task.deciding = undefined;
  nudge(mission);
}

export function resolutionRefusal(mission: Mission, { taskId, action }: Resolution): string | undefined {
  const task = mission.tasks.get(taskId);
  if (!task) return `There is no task "${taskId}" in mission ${mission.data.missionId}.`;
  if (isRetryPutOff(task) && action === 'retry') return undefined;
  if (!mission.index.stalled.has(task))
    return `Task "${taskId}" is not blocked by a failed dependency; it is ${task.status}.`;
  const view = stalledView(mission, task);
  const refused = refusal(view, failedViews(mission, view.failedDependencies), action, 'human');
  return refused && `Cannot ${action}: ${refused}.`;
}

export function resolve(mission: Mission, { taskId, action, reason, by }: Resolution): void {
  const task = mission.tasks.get(taskId)!;
  if (isRetryPutOff(task)) {
    log(mission, 'info', `"${taskId}" runs again now, as ${by ?? 'a person'} asked`);
    return endPutOff(mission, task);
  }
  const ruling = action === 'fail' ? 'reject' : 'approve';
  const request = task.wait?.kind === 'approval' && ({ requestId: task.wait.requestId, ruling, by } as const);
  const { sequel } = request ? recordAnswer(mission, request) : {};
  const proposal = sequel?.type === 'decision' && hasRule(mission.data, 'fullEvidence') ? sequel.proposal : undefined;
  const verdict = { action, reason: reason ?? 'decided by a person', instructions: reason };
  decideByHand(mission, task, verdict, by, evidenceOf(proposal));
}

function onAnswer(mission: Mission, task: Task, proposal: Proposal, { ruling, feedback, by }: ApprovalAnswer): void {
  const proposed = proposal?.verdict;
  const verdict =
    proposed && ruling === 'approve'
      ? // The person has chosen the time.
        { ...proposed, action: proposed.action as DependencyAction, delayMs: undefined }
      : { action: 'fail' as const, reason: `a person refused${feedback ? `: ${feedback}` : ''}` };
  decideByHand(mission, task, verdict, by, evidenceOf(proposal));
}

function evidenceOf(proposal: Proposal): Order['evidence'] {
  if (!proposal) return undefined;
  const { action, reason, decidedBy } = proposal.verdict;
  return { consultation: proposal.consultation, proposed: { action, reason, decidedBy } };
}

function decideByHand(
  mission: Mission,
  task: Task,
  given: Pick<Order['verdict'], 'action' | 'reason' | 'instructions'>,
  resolvedBy?: string,
  evidence?: Order['evidence'],
): void {
  announceBlocked(mission, [task]);
  const verdict = { ...given, taskId: task.spec.id, epoch: task.epoch, decidedBy: 'human' as const };
  carryOut(mission, [{ task, verdict, evidence, resolvedBy }]);
}

function current({ tasks, index, data }: Mission, taskId: string, epoch: number): Task | undefined {
  const task = tasks.get(taskId);
  return task && index.stalled.has(task) && task.epoch === epoch && !task.wait && !data.ending ? task : undefined;
}

function guarded(mission: Mission, task: Task, verdict: Verdict): Verdict {
  const view = stalledView(mission, task);
  return guard(view, failedViews(mission, view.failedDependencies), verdict);
}

/** The call was made for the blocked tasks, so they share its cost, even if its answer comes too late. */
function charge(mission: Mission, taskIds: string[], { usage }: Consultation): void {
  const payers = taskIds.flatMap((id) => mission.tasks.get(id) ?? []).filter(({ live }) => !live);
  if (payers.length === 0) mission.data.usage = addUsage(mission.data.usage, usage);
  payers.forEach((task, index) => {
    const part = (tokens: number): number => Math.floor((tokens + index) / payers.length);
    const share = {
      ...usage,
      inputTokens: part(usage.inputTokens),
      outputTokens: part(usage.outputTokens),
      costUsd: usage.costUsd / payers.length,
    };
    recordUsage(mission, task, addUsage(task.usage, share));
  });
}

/** With a `proposal`, it is the model that asks for a person, or that cannot be paid for. */
function askForDecision(mission: Mission, task: Task, failed: Task[], proposal: Proposal): void {
  const why = proposal && `The resolver leaves it to a person: ${head(proposal.verdict.reason, MAX_REASON)}`;
  const question = `${quoteList(failed.map(idOf))} failed. Absorb that, retry, or fail this task?`;
  awaitApproval(mission, task, {
    gateId: 'deadlock',
    gateName: 'Dependency deadlock',
    message: withFirstCause(mission, why ? `${question}\n${why}` : question, failed),
    answers: ['resolve', 'reject'],
    sequel: { type: 'decision', proposal },
  });
}

/** The approval holds for all the failed dependencies, so the message names each that it would take a person to pass. */
function askForConsent(mission: Mission, task: Task, proposal: NonNullable<Proposal>, failed: Task[]): void {
  const started = failed.filter(({ spec, attempts }) => spec.sideEffects && attempts > 0).map(idOf);
  const rejected = [...new Set(failed.flatMap((each) => rejectionOf(mission, each) ?? []))].map(idOf);
  const { action, reason } = proposal.verdict;
  const sentences = [
    started.length > 0 && `${quoteList(started)} failed and has side effects.`,
    rejected.length > 0 && `${quoteList(rejected)} was rejected.`,
    `The resolver would ${action}: ${head(reason, MAX_REASON)}`,
  ];
  awaitApproval(mission, task, {
    gateId: started.length > 0 ? 'side-effects' : 'rejection',
    gateName: started.length > 0 ? 'Side effects' : 'Rejection',
    message: sentences.filter(Boolean).join(' '),
    answers: ['approve', 'reject', 'resolve'],
    sequel: { type: 'decision', proposal },
  });
}

/** The orders are for tasks with the same failed dependencies. Retries go last, since they unblock them all. */
function carryOut(mission: Mission, orders: Order[]): void {
  const withAction = (action: DependencyAction): Order[] => orders.filter(({ verdict }) => verdict.action === action);
  for (const order of orders) {
    if (order.verdict.action === 'absorb') absorb(mission, order);
    if (order.verdict.action === 'fail') fail(mission, order);
  }
  const taskIds = withAction('fail').map(({ task }) => task.spec.id);
  if (taskIds.length > 0) emit(mission, 'orchestrator:deadlock', { taskIds });
  if (withAction('retry').length > 0) retry(mission, withAction('retry'));
}

function fail(mission: Mission, order: Order): void {
  const { task, verdict } = order;
  const failed = failedDependencies(mission, task);
  const { reason } = recordOrder(mission, order);
  const rejected = verdict.decidedBy === 'human' ? task : failed.flatMap((each) => rejectionOf(mission, each) ?? [])[0];
  if (rejected) reject(mission, task, rejected);
  const isGated =
    failedGateBefore(mission.index, task) || failed.some(({ result }) => result!.failure!.kind === 'gate');
  const message = withFirstCause(mission, `blocked by ${quoteList(failed.map(idOf))}: ${reason}`, failed);
  failTask(mission, task, { kind: isGated ? 'gate' : 'dependency', message }, failed[0]!.cause);
}

function withFirstCause(mission: Mission, text: string, failed: Task[]): string {
  const firstCause = hasRule(mission.data, 'fullRecord') && firstCauseOf(mission, failed);
  return firstCause ? `${text}\n${firstCause}` : text;
}

function absorb(mission: Mission, order: Order): void {
  const { data, index } = mission;
  const { task, verdict } = order;
  const failed = failedDependencies(mission, task);
  const ids = failed.map(idOf);
  const { id, reason } = recordOrder(mission, order);
  if (verdict.decidedBy === 'llm' && hasRule(data, 'confirmedAbsorbs')) {
    const text = `Decision ${id}: "${task.spec.id}" goes ahead without ${quoteList(ids)} (${oneLine(failed[0]!.result!.failure!.message, 200)}). The model's reason: ${reason}`;
    noteModelAbsorb(mission, task, data.decisionCount, text);
  }

  const { description = '' } = task.spec;
  const change = `${quoteList(ids, 20)} failed, so this task goes ahead without that work. ${head(verdict.instructions ?? '', MAX_INSTRUCTIONS)}`;
  task.originalDescription ??= description;
  task.spec = { ...task.spec, description: `${description}\n\n${change}`.trim() };
  task.absorbed = [...task.absorbed, ...ids];
  for (const id of ids) index.unmet.get(task)!.delete(id);
  index.failed.get(task)!.clear();
  emit(mission, 'task:updated', { taskId: task.spec.id, task: viewOf(task) });
  touch(mission, task);
}

/** One retry serves every task that the same failures block, and counts for each that leaves it to the resolver. */
function retry(mission: Mission, orders: Order[]): void {
  const { index, data } = mission;
  const { maxResolutionAttempts, resolver } = data.plan.settings;
  const first = orders[0]!;
  const failed = failedDependencies(mission, first.task);
  const decided = new Set(orders.map(({ task }) => task));
  const alsoServed = dependentsOf(index, failed[0]!).filter((task) => {
    if (!index.stalled.has(task) || decided.has(task) || !isAtFrontier(index, task)) return false;
    const own = index.failed.get(task)!;
    const rule = task.spec.onDependencyFailure ?? (resolver === 'human' ? 'ask' : 'retry');
    const mustBeAsked = rule === 'ask' && first.verdict.decidedBy !== 'human' && hasRule(data, 'alwaysAsk');
    if (rule === 'absorb' || rule === 'fail' || mustBeAsked || task.resolutionAttempts >= maxResolutionAttempts)
      return false;
    return own.size === failed.length && failed.every(({ spec }) => own.has(spec.id));
  });
  announceBlocked(mission, inOrder(alsoServed));
  const { instructions, delayMs, reason } = first.verdict;
  for (const order of [...orders, ...alsoServed.map((task) => ({ ...first, task }))])
    recordOrder(mission, { ...order, verdict: { ...order.verdict, delayMs } });

  const advice = instructions ? `Advice for this run: ${head(instructions, MAX_INSTRUCTIONS)}` : undefined;
  for (const dependency of failed.filter(({ result }) => canRunAgain(result!.failure!.kind))) {
    if (reopen(mission, dependency, initiatorOf(first.verdict), advice) && delayMs)
      putOff(mission, dependency, { what: 'retry', until: mission.now + delayMs, reason: head(reason, 300) });
  }
}
