// The record of dependency deadlocks: the events that announce them, and each decision with its evidence.
import type { DependencyAction, DependencyDecision, Verdict } from '../deadlock/decision';
import { HOW_TO_GET_A_MODEL } from '../model-table';
import { hasRule } from '../rules';
import { head } from '../text';
import { failedDependencies } from './causes';
import { emit, log } from './journal';
import { isoTime, nextDecisionId, type Mission } from './state';
import { idOf, type Task } from './task';
import { failedViews, stalledView } from './views/snapshot';

export const MAX_REASON = 2000;

/** A verdict that is about to be carried out. */
export interface Order {
  task: Task;
  verdict: Verdict & { action: DependencyAction };
  evidence?: Pick<DependencyDecision['evidence'], 'consultation' | 'proposed' | 'gate'>;
  resolvedBy?: string;
}

export function announceBlocked(mission: Mission, blocked: Task[]): void {
  const fresh = blocked.filter((task) => !task.deciding && !task.wait);
  if (fresh.length === 0) return;
  const limit = mission.data.plan.settings.maxResolutionAttempts;
  const resolvableCount = fresh.filter(({ resolutionAttempts }) => resolutionAttempts < limit).length;
  emit(mission, 'deadlock:detected', { kind: 'dependency', taskIds: fresh.map(idOf), resolvableCount, cycles: [] });
  for (const task of fresh) {
    task.deciding = true;
    emit(mission, 'deadlock:resolving', {
      taskId: idOf(task),
      failedDepId: idOf(failedDependencies(mission, task)[0]!),
    });
  }
}

export function recordOrder(mission: Mission, { task, verdict, evidence, resolvedBy }: Order): DependencyDecision {
  const { action, decidedBy, instructions, delayMs, overruled } = verdict;
  const { maxResolutionAttempts } = mission.data.plan.settings;
  const taskId = task.spec.id;
  const reason = head(verdict.reason, MAX_REASON);
  const view = stalledView(mission, task);
  const failed = failedViews(mission, view.failedDependencies);
  const decision: DependencyDecision = {
    ...{ id: nextDecisionId(mission), kind: 'dependency', ts: isoTime(mission.now), seq: mission.data.seq },
    ...{ taskId, action, reason, decidedBy, resolvedBy },
    evidence: { task: view, failed, maxResolutionAttempts, instructions, delayMs, overruled, ...evidence },
  };
  mission.decisions.push(decision);
  const lacksModel = decidedBy === 'rule' && !evidence?.gate && wouldAskModel(mission, task);
  task.postponements = undefined;
  // Failing a task for having spent its attempts is not one more of them, and neither is the work of a gate.
  if (action !== 'fail' || (task.resolutionAttempts < maxResolutionAttempts && !evidence?.gate))
    task.resolutionAttempts++;
  task.earlierDecisions = [...task.earlierDecisions, `${action} (${decidedBy}): ${head(reason, 300)}`];

  const common = { taskId, reason, decidedBy, decisionId: decision.id };
  if (action === 'fail') emit(mission, 'deadlock:unresolvable', common);
  else
    emit(mission, 'deadlock:resolved', {
      kind: 'dependency',
      failedDepId: failed[0]!.id,
      action,
      cycles: [],
      ...common,
      ...(delayMs && { delayMs }),
    });
  if (lacksModel) adviseModel(mission);
  return decision;
}

/** Whether a model would decide for this task, if the worker had one. */
function wouldAskModel({ data }: Mission, { spec, resolutionAttempts }: Task): boolean {
  const { resolver, maxResolutionAttempts } = data.plan.settings;
  if (data.surroundings.hasModelKey || resolver !== undefined) return false;
  return !spec.onDependencyFailure && resolutionAttempts < maxResolutionAttempts;
}

function adviseModel(mission: Mission): void {
  if (mission.data.advisedModel || !hasRule(mission.data, 'fullEvidence')) return;
  mission.data.advisedModel = true;
  log(mission, 'warn', `The rules decided, as there is no model. ${HOW_TO_GET_A_MODEL}`);
}

/** For a task that a failed quality gate takes with it. Returns the reason. */
export function recordGated(mission: Mission, task: Task, name: string, why: string): string {
  const fields = { taskId: task.spec.id, reason: `quality gate "${name}" failed: ${why}`, decidedBy: 'rule' } as const;
  if (hasRule(mission.data, 'fullRecord')) {
    recordOrder(mission, {
      task,
      verdict: { ...fields, epoch: task.epoch, action: 'fail' },
      evidence: { gate: { name, why } },
    });
  } else emit(mission, 'deadlock:unresolvable', fields);
  return fields.reason;
}
