import { z } from 'zod';
import { duration } from './duration';
import { score } from './expectation';

const channels = z.array(z.string().min(1)).default([]);

const barrier = {
  name: z.string().min(1),
  afterTasks: z.array(z.string()).min(1).describe('It applies once these tasks have ended.'),
  blocksTasks: z.array(z.string()).min(1).describe('These tasks wait for it.'),
  notifyChannels: channels,
};

export const qualityGateSchema = z.strictObject({
  ...barrier,
  minScore: score.optional().describe('The least mean score of afterTasks.'),
  requireAllPassed: z.boolean().default(false).describe('Whether every one of afterTasks must be done.'),
  condition: z.string().min(1).optional().describe('An expression over avgScore, allPassed and tasks that must hold.'),
});
export type QualityGate = z.output<typeof qualityGateSchema>;

export const checkpointSchema = z.strictObject({ ...barrier, message: z.string().optional() });
export const delaySchema = z.strictObject({ ...barrier, duration, message: z.string().optional() });

export const approvalGateSchema = z.strictObject({
  id: z.string().min(1),
  name: z.string().min(1).optional(),
  handler: z.enum(['auto', 'human']).default('human').describe('auto refuses by itself when the condition holds; human asks when it holds or there is none.'),
  hook: z.enum(['mission:execute', 'task:spawn', 'task:complete', 'task:fail']),
  condition: z
    .preprocess(
      (condition) => (typeof condition === 'string' ? { expression: condition } : condition),
      z.strictObject({ expression: z.string().min(1) }),
    )
    .optional().describe('An expression over data, task and mission.'),
  notifyChannels: channels,
  timeoutMs: duration.default(0).describe('How long to wait for an answer. 0 waits without end.'),
  timeoutAction: z.enum(['approve', 'reject']).default('reject'),
  priority: z.number().default(50).describe('Gates on one hook apply lowest first.'),
  maxRevisions: z.int().nonnegative().default(3).describe('How often the work may be sent back.'),
});
export type ApprovalGate = z.output<typeof approvalGateSchema>;

const escalationLevelSchema = z.strictObject({
  level: z.int().nonnegative(),
  handler: z.enum(['agent', 'orchestrator', 'human']),
  target: z.string().optional().describe('For the handler agent, the agent that takes over.'),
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
  warningThreshold: z.number().gt(0).lt(1).default(0.8).describe('The share of the time to a deadline after which a warning is sent.'),
  warningChannels: channels,
  violationChannels: channels,
  violationAction: z.enum(['notify', 'fail']).default('notify'),
});
