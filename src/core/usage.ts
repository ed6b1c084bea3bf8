import type { Budget } from './plan/schema/budget';

/** `inputTokens` includes tokens read from and written to the prompt cache. */
export interface Usage {
  inputTokens: number;
  outputTokens: number;
  costUsd: number;
  /** Part of the cost is for a model whose price Unknot does not know. */
  costIsGuess?: boolean;
}

export const NO_USAGE: Usage = { inputTokens: 0, outputTokens: 0, costUsd: 0 };

/**
 * The result of an activity that calls a model within an allowance. A call that might not fit is not made; the
 * activity quotes the least that would let it run and the most that it could use.
 */
export type Metered<T> = { ok: true; value: T; usage: Usage } | { ok: false; least: Usage; most: Usage; usage: Usage };

export function addUsage(a: Usage, b: Usage): Usage {
  return {
    inputTokens: a.inputTokens + b.inputTokens,
    outputTokens: a.outputTokens + b.outputTokens,
    costUsd: a.costUsd + b.costUsd,
    ...((a.costIsGuess || b.costIsGuess) && { costIsGuess: true }),
  };
}

export function tokensOf(usage: Usage): number {
  return usage.inputTokens + usage.outputTokens;
}

/** What is left of a budget. A limit that is not set stays unset. */
export function remaining(budget: Budget | undefined, spent: Usage): Budget {
  const left: Budget = {};
  if (budget?.maxTokens !== undefined) left.maxTokens = Math.max(0, budget.maxTokens - tokensOf(spent));
  if (budget?.maxCostUsd !== undefined) left.maxCostUsd = Math.max(0, budget.maxCostUsd - spent.costUsd);
  return left;
}

export function fits(usage: Usage, budget: Budget): boolean {
  return tokensOf(usage) <= (budget.maxTokens ?? Infinity) && usage.costUsd <= (budget.maxCostUsd ?? Infinity);
}

export function tighter(a: Budget, b: Budget): Budget {
  const limits: Budget = {};
  for (const key of ['maxTokens', 'maxCostUsd'] as const) {
    const limit = Math.min(a[key] ?? Infinity, b[key] ?? Infinity);
    if (limit < Infinity) limits[key] = limit;
  }
  return limits;
}

/** `$0.25`, with more digits where it would round to nothing, and a warning if that is a guess. */
export function costText({ costUsd, costIsGuess }: Pick<Usage, 'costUsd' | 'costIsGuess'>, digits: number): string {
  return `$${costUsd.toFixed(costUsd > 0 && costUsd < 0.005 ? 4 : digits)}${costIsGuess ? ' (a guess: a model is missing from the setting prices)' : ''}`;
}
