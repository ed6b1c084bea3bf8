import { z } from 'zod';
import { duration } from './duration';
import { score } from './expectation';

const channels = z.array(z.string().min(1)).default([]);

const barrier = {
  name: z.string().min(1),
  afterTasks: z.array(z.string()).min(1),
  blocksTasks: z.array(z.string()).min(1),
  notifyChannels: channels,
};

export const qualityGateSchema = z.strictObject({
  ...barrier,
  minScore: score.optional(),
  requireAllPassed: z.boolean().default(false),
  condition: z.string().min(1).optional(),
});
export type QualityGate = z.output<typeof qualityGateSchema>;

export const checkpointSchema = z.strictObject({ ...barrier, message: z.string().optional() });
export const delaySchema = z.strictObject({ ...barrier, duration, message: z.string().optional() });

export const approvalGateSchema = z.strictObject({
  id: z.string().min(1),
  name: z.string().min(1).optional(),
  /** `auto` refuses by itself when the condition holds; `human` asks when it holds or there is none. */
  handler: z.enum(['auto', 'human']).default('human'),
  hook: z.enum(['mission:execute', 'task:spawn', 'task:complete', 'task:fail']),
  condition: z
    .preprocess(
      (condition) => (typeof condition === 'string' ? { expression: condition } : condition),
      z.strictObject({ expression: z.string().min(1) }),
    )
    .optional(),
  notifyChannels: channels,
  timeoutMs: duration.default(0),
  timeoutAction: z.enum(['approve', 'reject']).default('reject'),
  priority: z.number().default(50),
  maxRevisions: z.int().nonnegative().default(3),
});
export type ApprovalGate = z.output<typeof approvalGateSchema>;

const escalationLevelSchema = z.strictObject({
  level: z.int().nonnegative(),
  handler: z.enum(['agent', 'orchestrator', 'human']),
  target: z.string().optional(),
  timeoutMs: duration.optional(),
  notifyChannels: channels,
});
export type EscalationLevel = z.output<typeof escalationLevelSchema>;

export const escalationPolicySchema = z.strictObject({
  name: z.string().optional(),
  levels: z.array(escalationLevelSchema).min(1).prefault([
    { level: 0, handler: 'agent' },
    { level: 1, handler: 'agent' },
    { level: 2, handler: 'orchestrator' },
    { level: 3, handler: 'human' },
  ]),
});

export const slaSchema = z.strictObject({
  warningThreshold: z.number().gt(0).lt(1).default(0.8),
  warningChannels: channels,
  violationChannels: channels,
  violationAction: z.enum(['notify', 'fail']).default('notify'),
});
