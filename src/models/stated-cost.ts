// For a model of unknown price, what its provider says a call cost counts for more than Unknot's guess.
import type { Usage } from '../core/usage';

/** By model: the cost that was last stated, as a share of the guess for that call. They belong to the process. */
const shares = new Map<string, number>();

/** `stated` is whatever the provider sent. A known price stands. */
export function atStatedCost(model: string, usage: Usage, stated: unknown): Usage {
  if (!usage.costIsGuess || typeof stated !== 'number' || stated < 0) return usage;
  shares.set(model, stated / usage.costUsd);
  return { inputTokens: usage.inputTokens, outputTokens: usage.outputTokens, costUsd: stated };
}

/** A guess, brought in line with what the provider has charged so far. */
export function atLikelyCost(model: string, usage: Usage): Usage {
  return usage.costIsGuess ? { ...usage, costUsd: usage.costUsd * (shares.get(model) ?? 1) } : usage;
}
