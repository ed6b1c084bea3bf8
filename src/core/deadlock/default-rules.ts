// What is decided with no model: retry what tends to pass, and fail on anything else.
import { hasRule } from '../rules';
import { oneLine, quoteList } from '../text';
import type { FailureKind } from '../work';
import type { Verdict } from './decision';
import type { FailedTask, StalledTask } from './snapshot';

/** These have taken their time already, so their retry has no pause. */
const TRANSIENT: Partial<Record<FailureKind, string>> = {
  timeout: 'timed out',
  stale: 'was killed as stale',
  lost: 'lost its runner',
};

/** The first pause is so many times `retryDelay`, since the task's own retries were too soon. Then it grows. */
const PAUSE = { retryDelays: 15, growth: 4, least: 1000, most: 600_000 };

type Ruling = Pick<Verdict, 'action' | 'reason' | 'delayMs'>;

export function defaultVerdict(task: StalledTask, failed: FailedTask[], because?: string): Verdict {
  const { reason, ...ruling } = rulingOn(task, failed);
  return {
    taskId: task.id,
    epoch: task.epoch,
    ...ruling,
    reason: because?.endsWith(reason) ? because : [because, reason].filter(Boolean).join('; '),
    decidedBy: 'rule',
  };
}

function rulingOn(task: StalledTask, failed: FailedTask[]): Ruling {
  const rejected = failed.find((each) => each.rejected !== undefined);
  if (rejected) return { action: 'fail', reason: rejectionOf(rejected) };
  const others = failed.filter(({ failure }) => !TRANSIENT[failure.kind]);
  if (others.length === 0) {
    const reason = `${idsOf(failed)} ${TRANSIENT[failed[0]!.failure.kind]}, which may not happen again`;
    return { action: 'retry', reason };
  }
  if (!hasRule(task, 'fullEvidence')) {
    const reason = `${idsOf(others)} failed, and the rules retry only a timeout, a stale kill or a lost runner`;
    return { action: 'fail', reason };
  }

  const lasting = others.filter(({ failure }) => !failure.diagnosis?.passing);
  if (lasting.length > 0) {
    return {
      action: 'fail',
      reason: `${idsOf(lasting)} failed, with no sign that this will pass${quote(lasting[0]!)}`,
    };
  }
  const first = others[0]!;
  const reason = `${idsOf(others)} met ${first.failure.diagnosis!.passing}, which may pass${quote(first)}`;
  const pause = (task.context?.retryDelay ?? 0) * PAUSE.retryDelays * PAUSE.growth ** task.resolutionAttempts;
  return { action: 'retry', reason, delayMs: Math.min(Math.max(pause, PAUSE.least), PAUSE.most) };
}

/** A task that was itself blocked has no line of its own, and its error would nest ever deeper along a chain. */
function quote({ failure }: FailedTask): string {
  return failure.kind === 'dependency' ? '' : `: ${oneLine(failure.diagnosis?.line || failure.message, 300)}`;
}

export function rejectionOf({ rejected }: FailedTask): string {
  return `"${rejected}" was rejected, which only a person can undo`;
}

const idsOf = (failed: FailedTask[]): string => quoteList(failed.map(({ id }) => id));
