import { z } from 'zod';
import { budgetSchema, priceSchema } from './budget';
import { duration } from './duration';
import { score } from './expectation';
import { approvalGateSchema, escalationPolicySchema, slaSchema } from './gates';
import { notificationSettingsSchema } from './notifications';
import { retryPolicySchema } from './task';

const count = z.int().nonnegative();
const model = z.string().min(1);

const worktreeSchema = z.strictObject({
  /** Runs once in each new worktree. */
  setup: z.string().min(1).optional(),
  /** Paths of the checkout that each worktree links to. */
  link: z.array(z.string().min(1)).default([]),
  /** A remote's name or a git URL through which hosts share the mission's branch. */
  remote: z.string().min(1).optional(),
});

export const settingsSchema = z.strictObject({
  project: z.string().min(1).default('default'),
  /** Absolute in a checked plan. */
  workDir: z.string().min(1).default('.'),
  maxConcurrency: z.int().min(1).max(1000).default(16),

  maxRetries: count.default(3),
  retryDelay: duration.default(1000),
  defaultRetryPolicy: retryPolicySchema.optional(),
  escalationPolicy: escalationPolicySchema.optional(),
  maxFixAttempts: count.default(2),
  maxQuestionRounds: count.default(2),
  taskTimeout: duration.default(1_800_000),
  staleThreshold: duration.default(300_000),
  killGrace: duration.default(2000),
  maxLogBytes: z.int().min(4096).default(10 * 1024 * 1024),

  orchestratorModel: model.default('claude-sonnet-4-6'),
  agentModel: model.default('claude-sonnet-4-6'),
  judgeModel: model.optional(),
  budget: budgetSchema.optional(),
  /** By model id; added to the built-in list. */
  prices: z.record(z.string(), priceSchema).default({}),

  resolver: z.enum(['llm', 'rules', 'human']).optional(),
  resolverTimeout: duration.default(600_000),
  maxResolutionAttempts: count.default(2),
  deadlockScanInterval: duration.default(5000),

  victimStrategy: z.enum(['priority-based', 'youngest-first', 'least-progress', 'random']).default('priority-based'),
  lockOrdering: z.enum(['off', 'warn', 'enforce']).default('off'),
  lockTimeout: z
    .strictObject({
      maxWaitTime: duration.default(30_000),
      escalationThreshold: duration.default(10_000),
      timeoutAction: z.enum(['abort', 'escalate', 'retry']).default('escalate'),
    })
    .prefault({}),
  maxSubtaskDepth: count.default(16),
  maxSubtasks: count.max(500).default(200),
  scopeSubtaskResources: z.boolean().default(false),
  alerts: z
    .strictObject({
      deadlockRate: z.number().nonnegative().default(5),
      detectionTimeP99: duration.default(1000),
      recoveryTimeP99: duration.default(2000),
      failureRate: z.number().min(0).max(1).default(0.05),
      resourceWaitTimeP95: duration.default(10_000),
    })
    .prefault({}),

  workspace: z.enum(['shared', 'worktree']).default('shared'),
  worktree: worktreeSchema.prefault({}),

  reviewers: z.int().min(1).max(9).default(3),
  maxAssessmentRetries: count.default(1),
  autoCorrectExpectations: z.boolean().default(true),
  defaultQualityThreshold: score.optional(),
  approvalGates: z.array(approvalGateSchema).default([]),
  sla: slaSchema.prefault({}),
  notifications: notificationSettingsSchema.prefault({}),
  volatileCleanup: z.enum(['on_complete', 'manual']).default('on_complete'),

  /** Silence after which a worker counts as dead, and its activities go to another. */
  heartbeatTimeout: duration.default(10_000),
  /** How long work waits for the host that has its files before another host may take the task. */
  hostTimeout: duration.default(60_000),
  /** Continue as new after this many steps, however short the history. For tests. */
  continueAsNewAfter: z.int().positive().optional(),
});
export type Settings = z.output<typeof settingsSchema>;
