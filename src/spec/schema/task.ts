import { z } from 'zod';
import { envSchema } from './agent';
import { budgetSchema } from './budget';
import { duration } from './duration';
import { expectationSchema, expectedOutcomeSchema, metricSchema } from './expectation';
import { scopedRulesSchema } from './notifications';

const claimSchema = z.strictObject({
  name: z.string().min(1).max(200),
  mode: z.enum(['exclusive', 'shared']).default('exclusive'),
  /** Units of the resource's capacity that an exclusive holder takes. */
  count: z.int().positive().default(1),
});
export type Claim = z.output<typeof claimSchema>;

export const retryPolicySchema = z.strictObject({
  escalateAfter: z.int().nonnegative().optional(),
  fallbackAgent: z.string().optional(),
  escalateModel: z.string().optional(),
});

/** A time in ISO 8601, or a duration from the start of the mission (read as milliseconds). */
export const deadlineSchema = z.union([z.iso.datetime({ offset: true }), duration]);

export const taskSchema = z.strictObject({
  id: z.string().min(1).optional(),
  title: z.string().min(1),
  description: z.string().optional(),
  run: z.string().min(1).optional(),
  assignTo: z.string().optional(),
  dependsOn: z.array(z.string()).default([]),
  requires: z.array(z.string()).default([]),
  onDependencyFailure: z.enum(['absorb', 'retry', 'fail', 'ask']).optional(),
  resources: z.array(z.preprocess((claim) => (typeof claim === 'string' ? { name: claim } : claim), claimSchema)).default([]),
  priority: z.number().default(1),
  sideEffects: z.boolean().default(false),
  maxRetries: z.int().nonnegative().optional(),
  retryPolicy: retryPolicySchema.optional(),
  maxDuration: duration.optional(),
  staleThreshold: duration.optional(),
  deadline: deadlineSchema.optional(),
  budget: budgetSchema.optional(),
  workDir: z.string().min(1).optional(),
  env: envSchema.optional(),
  expectations: z.array(expectationSchema).default([]),
  metrics: z.array(metricSchema).default([]),
  expectedOutcomes: z.array(expectedOutcomeSchema).default([]),
  notifications: scopedRulesSchema.optional(),
});
export type TaskDocument = z.input<typeof taskSchema>;

/**
 * A task of a checked plan. It has an id, its references are ids with no repeats, no id is in both `dependsOn` and
 * `requires`, and it has either `run`, or `assignTo` and `description`.
 */
export type TaskSpec = z.output<typeof taskSchema> & { id: string };
