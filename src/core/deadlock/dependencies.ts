// Dependency deadlocks: which tasks to decide for, what the rules say, and what no decider may do.
import { mayAbsorb, mayRun, type Initiator, type Standing } from '../consent';
import { hasRule } from '../rules';
import { quoteList } from '../text';
import type { FailureKind } from '../work';
import type { Blockage, DecidedBy, DependencyAction, Verdict } from './decision';
import { defaultVerdict, rejectionOf } from './default-rules';
import type { FailedTask, Snapshot, StalledTask } from './snapshot';

/** Another run would end the same way. */
const FINAL: Partial<Record<FailureKind, string>> = {
  budget: 'has spent its budget',
  gate: 'is behind a failed quality gate',
  deadline: 'is past its deadline',
};

/**
 * The frontier: stalled tasks whose other dependencies have all ended. So a decision sees every failure that bears
 * on its task, and a task behind another blocked one is decided only if that one fails.
 */
export function findBlockages({ stalled, failed }: Pick<Snapshot, 'stalled' | 'failed'>): Blockage[] {
  const failedById = new Map(failed.map((task) => [task.id, task]));
  const blockages = new Map<string, Blockage>();
  for (const task of stalled) {
    if (task.unfinished > 0) continue;
    const key = JSON.stringify(task.failedDependencies);
    const blockage = blockages.get(key) ?? {
      tasks: [],
      failed: task.failedDependencies.map((id) => failedById.get(id)!),
    };
    blockages.set(key, blockage);
    blockage.tasks.push(task);
  }
  return [...blockages.values()];
}

export interface ResolverPolicy {
  resolver: 'llm' | 'rules' | 'human';
  maxResolutionAttempts: number;
}

/** The verdict if it needs no judgement; otherwise the model decides. */
export function settledVerdict(task: StalledTask, failed: FailedTask[], policy: ResolverPolicy): Verdict | undefined {
  const rule = (action: Verdict['action'], reason: string): Verdict =>
    guard(task, failed, { taskId: task.id, epoch: task.epoch, action, reason, decidedBy: 'rule' });
  const limit = policy.maxResolutionAttempts;
  const isAlwaysAsked = task.onDependencyFailure === 'ask' && hasRule(task, 'alwaysAsk');
  if (task.resolutionAttempts >= limit && !isAlwaysAsked) {
    return rule('fail', `${quoteList(task.failedDependencies)} failed, and maxResolutionAttempts (${limit}) is spent`);
  }
  if (task.onDependencyFailure) {
    const reason = `${quoteList(task.failedDependencies)} failed, and onDependencyFailure is ${task.onDependencyFailure}`;
    return rule(task.onDependencyFailure, reason);
  }
  if (policy.resolver === 'human') return rule('ask', 'the resolver is human');
  if (policy.resolver === 'rules') return defaultVerdict(task, failed);
  const hopeless = refusal(task, failed, 'absorb') && refusal(task, failed, 'retry');
  return hopeless ? rule('fail', hopeless) : undefined;
}

/** Replaces a verdict that is not allowed with that of the rules, and says so. */
export function guard(task: StalledTask, failed: FailedTask[], verdict: Verdict): Verdict {
  const { action, reason, decidedBy } = verdict;
  const refused = action !== 'ask' && refusal(task, failed, action, decidedBy);
  if (!refused) return verdict;
  return {
    ...defaultVerdict(task, failed, `${action} was refused: ${refused}`),
    overruled: { action, by: decidedBy, reason, guard: refused },
  };
}

/** Why this action is not to be had from that decider, even with a person's approval. */
export function refusal(
  task: StalledTask,
  failed: FailedTask[],
  action: DependencyAction,
  decidedBy: DecidedBy = 'llm',
): string | undefined {
  if (action === 'absorb') return task.essential[0]?.why;
  const by = initiatorOf({ action, decidedBy });
  const obstacles = failed.map((each) => {
    if (FINAL[each.failure.kind]) return `"${each.id}" ${FINAL[each.failure.kind]}, so it cannot be retried`;
    return mayRun(standingOf(each), by) === 'no' ? rejectionOf(each) : undefined;
  });
  return action === 'retry' && obstacles.every(Boolean) ? obstacles[0] : undefined;
}

/** Whether a verdict about these failed tasks must be put to a person before it is carried out. */
export function needsConsent(failed: Standing[], verdict: Pick<Verdict, 'action' | 'decidedBy'>): boolean {
  if (verdict.action !== 'absorb' && verdict.action !== 'retry') return false;
  const may = verdict.action === 'absorb' ? mayAbsorb : mayRun;
  return failed.some((standing) => may(standing, initiatorOf(verdict)) === 'ask');
}

/** The default rules never absorb, so an absorb by rule is the task's own. */
export function initiatorOf({ action, decidedBy }: Pick<Verdict, 'action' | 'decidedBy'>): Initiator {
  if (decidedBy === 'human') return 'person';
  return decidedBy === 'rule' && action === 'absorb' ? 'own-rule' : 'automatic';
}

export function standingOf({ guarded, rejected }: FailedTask): Standing {
  return { sideEffects: guarded, hasRun: guarded, rejected: rejected !== undefined };
}

export function canRunAgain(kind: FailureKind): boolean {
  return !FINAL[kind];
}
