// Dependency deadlocks: which tasks to decide for, what the rules say, and what no decider may do.
import { quoteList } from '../text';
import type { FailureKind } from '../work';
import type { Blockage, DependencyAction, Verdict } from './decision';
import type { FailedTask, Snapshot, StalledTask } from './snapshot';

const TRANSIENT: Partial<Record<FailureKind, string>> = {
  timeout: 'timed out',
  stale: 'was killed as stale',
  lost: 'lost its runner',
};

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
  if (task.resolutionAttempts >= limit) {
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

/** Retry what may have been bad luck, and fail on anything else. */
export function defaultVerdict(task: StalledTask, failed: FailedTask[], because?: string): Verdict {
  const lasting = failed.filter(({ failure }) => !TRANSIENT[failure.kind]);
  const reason =
    lasting.length > 0
      ? `${quoteList(lasting.map(({ id }) => id))} failed, and the rules retry only a timeout, a stale kill or a lost runner`
      : `${quoteList(failed.map(({ id }) => id))} ${TRANSIENT[failed[0]!.failure.kind]}, which may not happen again`;
  return {
    taskId: task.id,
    epoch: task.epoch,
    action: lasting.length > 0 ? 'fail' : 'retry',
    reason: because ? `${because}; ${reason}` : reason,
    decidedBy: 'rule',
  };
}

/** Replaces a verdict that is not allowed with that of the rules, and says so. */
export function guard(task: StalledTask, failed: FailedTask[], verdict: Verdict): Verdict {
  const { action, reason, decidedBy } = verdict;
  const refused = action !== 'ask' && refusal(task, failed, action);
  if (!refused) return verdict;
  return {
    ...defaultVerdict(task, failed, `${action} was refused: ${refused}`),
    overruled: { action, by: decidedBy, reason, guard: refused },
  };
}

/** Why nobody, a person included, may take this action. */
export function refusal(task: StalledTask, failed: FailedTask[], action: DependencyAction): string | undefined {
  if (action === 'absorb') return task.essential[0]?.why;
  if (action === 'fail' || failed.some(({ failure }) => canRunAgain(failure.kind))) return undefined;
  return `"${failed[0]!.id}" ${FINAL[failed[0]!.failure.kind]}, so it cannot be retried`;
}

export function canRunAgain(kind: FailureKind): boolean {
  return !FINAL[kind];
}

export interface Opinion {
  action: DependencyAction;
  reason: string;
  instructions: string;
}

/** The model's answer holds for all the tasks that it was shown, but for those that it names. */
export interface ModelAnswer extends Opinion {
  exceptions: (Opinion & { taskId: string })[];
}

export function modelVerdicts({ tasks, failed }: Blockage, answer: ModelAnswer): Verdict[] {
  return tasks.map((task) => {
    const { action, reason, instructions } = answer.exceptions.find(({ taskId }) => taskId === task.id) ?? answer;
    return guard(task, failed, { taskId: task.id, epoch: task.epoch, action, reason, instructions, decidedBy: 'llm' });
  });
}
