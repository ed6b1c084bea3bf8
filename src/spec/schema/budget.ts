import { z } from 'zod';

export const budgetSchema = z.strictObject({
  maxTokens: z.int().positive().optional(),
  maxCostUsd: z.number().positive().optional(),
});
export type Budget = z.output<typeof budgetSchema>;

/** US dollars a million tokens. Cache reads default to a tenth of `input`, cache writes to 1.25 times it. */
export const priceSchema = z.strictObject({
  input: z.number().nonnegative(),
  output: z.number().nonnegative(),
  cacheRead: z.number().nonnegative().optional(),
  cacheWrite: z.number().nonnegative().optional(),
});
export type Price = z.output<typeof priceSchema>;
