import { z } from 'zod';

export const budgetSchema = z.strictObject({
  maxTokens: z.int().positive().optional().describe('Model tokens in all.'),
  maxCostUsd: z.number().positive().optional().describe('US dollars in all.'),
});
export type Budget = z.output<typeof budgetSchema>;

export const priceSchema = z.strictObject({
  input: z.number().nonnegative().describe('US dollars a million input tokens.'),
  output: z.number().nonnegative().describe('US dollars a million output tokens.'),
  cacheRead: z.number().nonnegative().optional().describe('By default a tenth of input.'),
  cacheWrite: z.number().nonnegative().optional().describe('By default 1.25 times input.'),
});
export type Price = z.output<typeof priceSchema>;
