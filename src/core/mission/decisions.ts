// Carries out decisions on dependency deadlocks, after checking that they still apply.
import type { Consultation, DependencyAction, DependencyDecision, Verdict } from '../deadlock/decision';
import { canRunAgain, refusal } from '../deadlock/dependencies';
import { head, quoteList } from '../text';
import { addUsage } from '../usage';
import { awaitApproval, findApproval, recordAnswer, type Answer } from './approvals';
import { recordUsage } from './budget';
import { emit, viewOf } from './journal';
import { failTask, reopen, review } from './lifecycle';
import { failedViews, isAtFrontier, stalledView, undecidedTasks } from './snapshot';
import { isoTime, nudge, type Mission, type Sequel, type Task } from './state';

const MAX_REASON = 2000;
const MAX_INSTRUCTIONS = 8000;

export interface Resolution {
  taskId: string;
  action: DependencyAction;
  reason?: string;
  by?: string;
}

/** A verdict that is about to be carried out. */
interface Order {
  task: Task;
  verdict: Verdict & { action: DependencyAction };
  evidence?: Pick<DependencyDecision['evidence'], 'consultation' | 'proposed'>;
  resolvedBy?: string;
}

export function onBlocked(mission: Mission, blocked: { id: string; epoch: number }[]): void {
  announce(
    mission,
    blocked.flatMap(({ id, epoch }) => current(mission, id, epoch) ?? []),
  );
  if (undecidedTasks(mission).some((task) => isAtFrontier(mission, task))) nudge(mission);
}

export function onDecided(mission: Mission, verdicts: Verdict[], consultation?: Consultation): void {
  if (consultation) charge(mission, verdicts, consultation);
  const orders: Order[] = [];
  for (const verdict of verdicts) {
    const task = current(mission, verdict.taskId, verdict.epoch);
    if (!task) continue;
    const { action } = verdict;
    const guarded = failedDependencies(mission, task).filter(({ spec, attempts }) => spec.sideEffects && attempts > 0);
    if (action === 'ask') askPerson(mission, task);
    else if (action !== 'fail' && guarded.length > 0) askPerson(mission, task, { verdict, consultation }, guarded);
    else orders.push({ task, verdict: { ...verdict, action }, evidence: { consultation } });
  }
  carryOut(mission, orders);
}

/** The deadlock workflow that was deciding for these is gone. */
export function forgetDeciding(mission: Mission): void {
  for (const task of mission.index.stalled) task.deciding = undefined;
  nudge(mission);
}

export function resolutionRefusal(mission: Mission, { taskId, action }: Resolution): string | undefined {
  const task = mission.tasks.get(taskId);
  if (!task) return `There is no task "${taskId}" in mission ${mission.data.missionId}.`;
  if (!mission.index.stalled.has(task))
    return `Task "${taskId}" is not blocked by a failed dependency; it is ${task.status}.`;
  const view = stalledView(mission, task);
  const refused = refusal(view, failedViews(mission, view.failedDependencies), action);
  return refused && `Cannot ${action}: ${refused}.`;
}

export function resolve(mission: Mission, { taskId, action, reason, by }: Resolution): void {
  const task = mission.tasks.get(taskId)!;
  const approval = task.wait?.kind === 'approval' && findApproval(mission, task.wait.requestId);
  if (approval) recordAnswer(mission, approval, { ...approval, ruling: action === 'fail' ? 'reject' : 'approve', by });
  decideByHand(mission, task, { action, reason: reason ?? 'decided by a person', instructions: reason }, by);
}

export function onDecisionAnswer(
  mission: Mission,
  task: Task,
  proposal: Proposal,
  { ruling, feedback, by }: Answer,
): void {
  const proposed = proposal?.verdict;
  const evidence = proposed && {
    consultation: proposal.consultation,
    proposed: { action: proposed.action, reason: proposed.reason, decidedBy: proposed.decidedBy },
  };
  const verdict =
    proposed && ruling === 'approve'
      ? { ...proposed, action: proposed.action as DependencyAction }
      : { action: 'fail' as const, reason: `a person refused${feedback ? `: ${feedback}` : ''}` };
  decideByHand(mission, task, verdict, by, evidence);
}

type Proposal = Extract<Sequel, { type: 'decision' }>['proposal'];

function decideByHand(
  mission: Mission,
  task: Task,
  verdict: Pick<Order['verdict'], 'action' | 'reason' | 'instructions'>,
  resolvedBy?: string,
  evidence?: Order['evidence'],
): void {
  announce(mission, [task]);
  carryOut(mission, [
    {
      task,
      verdict: { ...verdict, taskId: task.spec.id, epoch: task.epoch, decidedBy: 'human' },
      evidence,
      resolvedBy,
    },
  ]);
}

function current({ tasks, index, data }: Mission, taskId: string, epoch: number): Task | undefined {
  const task = tasks.get(taskId);
  return task && index.stalled.has(task) && task.epoch === epoch && !task.wait && !data.ending ? task : undefined;
}

function failedDependencies({ index, tasks }: Mission, task: Task): Task[] {
  return [...index.failed.get(task)!].map((id) => tasks.get(id)!).sort((a, b) => a.index - b.index);
}

function announce(mission: Mission, blocked: Task[]): void {
  const fresh = blocked.filter((task) => !task.deciding && !task.wait);
  if (fresh.length === 0) return;
  const limit = mission.data.plan.settings.maxResolutionAttempts;
  emit(mission, 'deadlock:detected', {
    kind: 'dependency',
    taskIds: fresh.map(({ spec }) => spec.id),
    resolvableCount: fresh.filter(({ resolutionAttempts }) => resolutionAttempts < limit).length,
    cycles: [],
  });
  for (const task of fresh) {
    task.deciding = true;
    emit(mission, 'deadlock:resolving', {
      taskId: task.spec.id,
      failedDepId: failedDependencies(mission, task)[0]!.spec.id,
    });
  }
}

/** The call was made for the blocked tasks, so they share its cost, even if its answer comes too late. */
function charge(mission: Mission, verdicts: Verdict[], { usage }: Consultation): void {
  const payers = verdicts.flatMap(({ taskId }) => mission.tasks.get(taskId) ?? []).filter(({ live }) => !live);
  if (payers.length === 0) mission.data.usage = addUsage(mission.data.usage, usage);
  payers.forEach((task, index) => {
    const part = (tokens: number): number => Math.floor((tokens + index) / payers.length);
    const share = {
      inputTokens: part(usage.inputTokens),
      outputTokens: part(usage.outputTokens),
      costUsd: usage.costUsd / payers.length,
    };
    recordUsage(mission, task, addUsage(task.usage, share));
  });
}

function askPerson(mission: Mission, task: Task, proposal?: Proposal, guarded: Task[] = []): void {
  const names = (tasks: Task[]): string => quoteList(tasks.map(({ spec }) => spec.id));
  const sequel = { type: 'decision', proposal } as const;
  if (!proposal) {
    const message = `${names(failedDependencies(mission, task))} failed. Absorb that, retry, or fail this task?`;
    return awaitApproval(mission, task, {
      gateId: 'deadlock',
      gateName: 'Dependency deadlock',
      message,
      answers: ['resolve', 'reject'],
      sequel,
    });
  }
  const { action, reason } = proposal.verdict;
  const message = `${names(guarded)} failed and has side effects. The resolver would ${action}: ${head(reason, MAX_REASON)}`;
  awaitApproval(mission, task, {
    gateId: 'side-effects',
    gateName: 'Side effects',
    message,
    answers: ['approve', 'reject', 'resolve'],
    sequel,
  });
}

/** The orders are for tasks with the same failed dependencies. Retries go last, since they unblock them all. */
function carryOut(mission: Mission, orders: Order[]): void {
  const retries = orders.filter(({ verdict }) => verdict.action === 'retry');
  const failing: string[] = [];
  for (const order of orders) {
    const { task, verdict } = order;
    if (verdict.action === 'retry') continue;
    const failed = failedDependencies(mission, task);
    const reason = record(mission, order);
    if (verdict.action === 'absorb') absorb(mission, task, failed, verdict.instructions);
    else {
      failing.push(task.spec.id);
      const gated = isBehindGate(mission, task, failed);
      failTask(
        mission,
        task,
        {
          kind: gated ? 'gate' : 'dependency',
          message: `blocked by ${quoteList(failed.map(({ spec }) => spec.id))}: ${reason}`,
        },
        failed[0]!.cause,
      );
    }
  }
  if (failing.length > 0) emit(mission, 'orchestrator:deadlock', { taskIds: failing });
  if (retries.length > 0) retry(mission, retries);
}

function isBehindGate({ index }: Mission, task: Task, failed: Task[]): boolean {
  const shut = index.barriersBefore.get(task.spec.id)?.some(({ state }) => state === 'failed');
  return shut || failed.some(({ result }) => result!.failure!.kind === 'gate');
}

function absorb(mission: Mission, task: Task, failed: Task[], instructions?: string): void {
  const ids = failed.map(({ spec }) => spec.id);
  const { description = '' } = task.spec;
  const change = `${quoteList(ids, 20)} failed, so this task goes ahead without that work. ${head(instructions ?? '', MAX_INSTRUCTIONS)}`;
  task.originalDescription ??= description;
  task.spec = { ...task.spec, description: `${description}\n\n${change}`.trim() };
  task.absorbed = [...task.absorbed, ...ids];
  for (const id of ids) mission.index.unmet.get(task)!.delete(id);
  mission.index.failed.get(task)!.clear();
  emit(mission, 'task:updated', { taskId: task.spec.id, task: viewOf(task) });
  review(mission, task);
}

/** One retry serves every task that the same failures block, and counts for each. */
function retry(mission: Mission, orders: Order[]): void {
  const { index, data } = mission;
  const first = orders[0]!;
  const failed = failedDependencies(mission, first.task);
  const decided = new Set(orders.map(({ task }) => task));
  const alsoServed = [...index.stalled].filter((task) => {
    const own = index.failed.get(task)!;
    const same =
      own.size === failed.length && failed.every(({ spec }) => own.has(spec.id)) && isAtFrontier(mission, task);
    const wouldRetry = task.spec.onDependencyFailure !== 'absorb' && task.spec.onDependencyFailure !== 'fail';
    return (
      same && wouldRetry && !decided.has(task) && task.resolutionAttempts < data.plan.settings.maxResolutionAttempts
    );
  });
  alsoServed.sort((a, b) => a.index - b.index);
  announce(mission, alsoServed);
  for (const order of [...orders, ...alsoServed.map((task) => ({ ...first, task }))]) record(mission, order);

  const { instructions } = first.verdict;
  for (const dependency of failed.filter(({ result }) => canRunAgain(result!.failure!.kind))) {
    dependency.needsConsent = undefined;
    reopen(
      mission,
      dependency,
      instructions ? `Advice for this run: ${head(instructions, MAX_INSTRUCTIONS)}` : undefined,
    );
  }
}

/** Returns the reason as it stands on record. */
function record(mission: Mission, { task, verdict, evidence, resolvedBy }: Order): string {
  const { data } = mission;
  const { action, decidedBy, instructions, overruled } = verdict;
  const { maxResolutionAttempts } = data.plan.settings;
  const taskId = task.spec.id;
  const reason = head(verdict.reason, MAX_REASON);
  const view = stalledView(mission, task);
  const decisionId = `d${++data.decisionCount}`;
  mission.decisions.push({
    ...{
      id: decisionId,
      kind: 'dependency',
      ts: isoTime(mission.now),
      seq: data.seq,
      taskId,
      action,
      reason,
      decidedBy,
      resolvedBy,
    },
    evidence: {
      task: view,
      failed: failedViews(mission, view.failedDependencies),
      maxResolutionAttempts,
      instructions,
      overruled,
      ...evidence,
    },
  });
  // Failing a task for having spent its attempts is not one more of them.
  if (task.resolutionAttempts < maxResolutionAttempts || action !== 'fail') task.resolutionAttempts++;
  task.earlierDecisions = [...task.earlierDecisions, `${action} (${decidedBy}): ${head(reason, 300)}`];

  const common = { taskId, reason, decidedBy, decisionId };
  if (action === 'fail') emit(mission, 'deadlock:unresolvable', common);
  else
    emit(mission, 'deadlock:resolved', {
      kind: 'dependency',
      failedDepId: view.failedDependencies[0]!,
      action,
      cycles: [],
      ...common,
    });
  return reason;
}
