import type { Budget, Settings } from '../core/plan/schema';
import type { UsageLimit } from '../core/work';

/** Which model is called, and within which bounds. */
export interface CallTerms {
  model: string;
  prices: Settings['prices'];
  allowance: Budget;
  /** How long to keep trying through an outage; `Infinity` for ever. A try that is under way may finish. */
  patienceMs: number;
  /** A try ends as `silent` after this long with no sign of life. With 0, a dead connection is only tried again. */
  silenceMs?: number;
  /** Half of `silenceMs` has passed. */
  onQuiet?(): void;
  /** A try has failed, and another will follow. */
  onRetry?(error: string): void;
}

/** Why a call gave no answer. `error` is a sentence for people, and holds no secret. */
export type ModelFailure = { error: string } & (
  | {
      /** The account has used up what it may for now. No call waits this out: that is left to the caller. */
      kind: 'limit';
      /** In milliseconds since 1970, if the provider says when the limit lifts. */
      resetsAt?: number;
    }
  /** The account has reached a cap on spending, which only a person or a new month lifts. */
  | { kind: 'spend-cap' }
  /** The same request would be turned down again. */
  | { kind: 'rejected' }
  /** The model declined to answer. */
  | { kind: 'refusal' }
  /** The request does not fit the model's context window. */
  | { kind: 'too-long' }
  /** The provider could not be reached, or kept failing, for all of `patienceMs`. */
  | { kind: 'outage' }
  | { kind: 'silent' }
  | { kind: 'aborted' }
);

/** The failure as something to wait for, if it is that. */
export function usageLimitOf(failure: { kind: string; error: string; resetsAt?: number }): UsageLimit | undefined {
  if (failure.kind === 'spend-cap') return { message: failure.error, isCap: true };
  return failure.kind === 'limit' ? { message: failure.error, resetsAt: failure.resetsAt } : undefined;
}
