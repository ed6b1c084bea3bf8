import { z } from 'zod';
import { DEFAULT_MODEL } from '../../model-table';
import { HEARTBEAT_TIMEOUT } from '../limits';
import { budgetSchema, priceSchema } from './budget';
import { duration, interval, timeLimit } from './duration';
import { score } from './expectation';
import { approvalGateSchema, escalationPolicySchema, slaSchema } from './gates';
import { notificationSettingsSchema } from './notifications';
import { sandboxSchema } from './sandbox';
import { retryPolicySchema, shellSchema } from './task';
import { command, nonBlank } from './text';

const count = z.int().nonnegative();

const worktreeSchema = z.strictObject({
  setup: command.optional().describe('Runs once in each new worktree.'),
  link: z.array(nonBlank).default([]).describe('Paths of the checkout that each worktree links to.'),
  copy: z.array(nonBlank).optional().describe('Ignored paths of which each worktree gets its own copy; node_modules always is one.'),
  remote: nonBlank.optional().describe("A remote's name or a git URL through which hosts share the mission's branch."),
});

export const settingsSchema = z.strictObject({
  project: nonBlank.default('default').describe('A name for the folder, shown in events.'),
  workDir: nonBlank.default('.').describe('Where commands run, from the folder in which the mission starts. Absolute in a checked plan.'),
  sandbox: sandboxSchema.optional(),
  shell: shellSchema.optional().describe('sh, the default, goes on after a line that fails. bash runs with -euo pipefail, and stops there.'),
  maxConcurrency: z.int().min(1).max(1000).default(16).describe('Tasks that run at once in one mission.'),
  projectConcurrency: z.int().positive().optional().describe("Tasks that run at once in all of the project's missions that have this setting."),

  maxRetries: count.default(3).describe('Further attempts after a task fails.'),
  retryDelay: duration.default(1000).describe('The wait before the first retry. It doubles, with jitter.'),
  defaultRetryPolicy: retryPolicySchema.optional().describe('For tasks that have no retryPolicy.'),
  escalationPolicy: escalationPolicySchema.optional().describe('Who takes over when retries are spent.'),
  maxFixAttempts: count.default(2).describe('How often an agent may fix failed checks before a retry.'),
  maxQuestionRounds: count.default(2).describe("How many of an agent's questions are answered."),
  taskTimeout: timeLimit.default(1_800_000).describe('For one attempt. 0 is no limit.'),
  staleThreshold: timeLimit.default(300_000).describe('Silence after which a task gets a warning; at twice this it is stopped. 0 is no limit.'),
  killGrace: timeLimit.default(2000).describe('The time between SIGTERM and SIGKILL.'),
  maxLogBytes: z.int().min(4096).default(10 * 1024 * 1024).describe("The most that is kept of one command's output."),

  orchestratorModel: nonBlank.default(DEFAULT_MODEL).describe('The model that resolves deadlocks, answers questions and escalates.'),
  agentModel: nonBlank.default(DEFAULT_MODEL).describe('The model of built-in agents that name none.'),
  judgeModel: nonBlank.optional().describe('The model that reviews work.'),
  budget: budgetSchema.optional().describe('The most that the mission may spend on models.'),
  prices: z.record(z.string(), priceSchema).default({}).describe('By model id; added to the built-in list.'),

  resolver: z.enum(['llm', 'rules', 'human']).optional().describe('Who decides for a task whose dependency failed. By default llm when the worker can reach orchestratorModel, else rules.'),
  resolverTimeout: duration.default(600_000).describe('How long the model is tried before the rules decide.'),
  maxResolutionAttempts: count.default(2).describe('Decisions for one blocked task.'),
  deadlockScanInterval: interval.default(5000).describe('The time between scans. A failure or a new wait starts one at once.'),

  victimStrategy: z.enum(['priority-based', 'youngest-first', 'least-progress', 'random']).default('priority-based').describe('Which task gives way in a resource deadlock.'),
  lockOrdering: z.enum(['off', 'warn', 'enforce']).default('off').describe('What happens when a task takes locks out of order.'),
  lockTimeout: z
    .strictObject({
      maxWaitTime: duration.default(30_000),
      escalationThreshold: duration.default(10_000),
      timeoutAction: z.enum(['abort', 'escalate', 'retry']).default('escalate'),
    })
    .prefault({}).describe('What happens when a wait for a lock is long.'),
  maxSubtaskDepth: count.default(16).describe('How deep subtasks may nest.'),
  maxSubtasks: count.max(500).default(200).describe('How many subtasks may be spawned.'),
  scopeSubtaskResources: z.boolean().default(false).describe("Shares a subtask's locks only with its siblings."),
  alerts: z
    .strictObject({
      deadlockRate: z.number().nonnegative().default(5),
      detectionTimeP99: duration.default(1000),
      recoveryTimeP99: duration.default(2000),
      failureRate: z.number().min(0).max(1).default(0.05),
      resourceWaitTimeP95: duration.default(10_000),
    })
    .prefault({}).describe('Deadlock metrics past which an alert event is raised.'),

  workspace: z.enum(['shared', 'worktree']).default('shared').describe('shared works in place; worktree gives each task a git worktree.'),
  worktree: worktreeSchema.prefault({}),

  reviewers: z.int().min(1).max(9).default(3).describe('How many reviewers score an llm_review.'),
  maxAssessmentRetries: count.default(1).describe('Further rounds when no reviewer gives a score.'),
  autoCorrectExpectations: z.boolean().default(true).describe('Whether a judge may correct an estimated expectation.'),
  defaultQualityThreshold: score.optional().describe('For missions that have no qualityThreshold.'),
  approvalGates: z.array(approvalGateSchema).default([]).describe('Points at which work needs approval.'),
  sla: slaSchema.prefault({}).describe('What happens as a deadline nears and passes.'),
  notifications: notificationSettingsSchema.prefault({}).describe('Channels, and rules for every task.'),
  volatileCleanup: z.enum(['on_complete', 'manual']).default('on_complete').describe("When the mission's own agents are removed."),

  heartbeatTimeout: interval.default(HEARTBEAT_TIMEOUT).describe('Silence after which a worker counts as dead, and its activities go to another.'),
  commandHeartbeatTimeout: interval.optional().describe('The same while a command runs, with two heartbeats in this time. By default heartbeatTimeout; on an outside cluster, which may bill them, 30s.'),
  hostTimeout: interval.default(60_000).describe('How long work waits for the host that has its files before another host may take the task.'),
  continueAsNewAfter: z.int().positive().optional().describe('Continue as new after this many steps, however short the history. For tests.'),
});
export type Settings = z.output<typeof settingsSchema>;
