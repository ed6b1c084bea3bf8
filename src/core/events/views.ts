// The shapes in which tasks and missions are shown to the outside: in events, reports and the API.
import { z } from 'zod';

export const taskStatusSchema = z.enum([
  'pending',
  'assigned',
  'in_progress',
  'review',
  'awaiting_approval',
  'done',
  'failed',
  'skipped',
]);
export type TaskStatus = z.output<typeof taskStatusSchema>;

export const missionStatusSchema = z.enum(['draft', 'active', 'paused', 'completed', 'failed', 'cancelled']);
export type MissionStatus = z.output<typeof missionStatusSchema>;

export const usageSchema = z.object({
  inputTokens: z.number(),
  outputTokens: z.number(),
  costUsd: z.number(),
  costIsGuess: z.boolean().optional().describe('Part of the cost is for a model of unknown price'),
});

export const taskViewSchema = z.object({
  id: z.string(),
  title: z.string(),
  status: taskStatusSchema,
  description: z.string().optional(),
  originalDescription: z.string().optional().describe('Set once an absorbed failure has changed the description'),
  run: z.string().optional(),
  assignTo: z.string().optional(),
  dependsOn: z.array(z.string()),
  requires: z.array(z.string()),
  absorbed: z.array(z.string()),
  parent: z.string().optional(),
  itemOf: z.string().optional().describe('The `forEach` task of which it is an item'),
  attempts: z.number(),
  resolutionAttempts: z.number(),
  error: z.string().optional(),
  skipReason: z.string().optional(),
});
export type TaskView = z.output<typeof taskViewSchema>;

const outcomeSchema = z.looseObject({ id: z.string(), type: z.string(), label: z.string() });

export const denialSchema = z.object({ tool: z.string(), summary: z.string(), path: z.string().optional() });

export const sandboxDenialSchema = z.object({
  action: z.enum(['write', 'read', 'connect']),
  target: z.string(),
  advice: z.string().describe('The setting that would allow it, or why none does'),
});

export const taskReportSchema = taskViewSchema.extend({
  failureKind: z.string().optional(),
  waitingFor: z.string().optional(),
  output: z.string().optional().describe('The end of the result'),
  storedOutput: z
    .object({ ref: z.string(), key: z.string() })
    .optional()
    .describe('Where the rest of `output` is, if a long mission has moved it out of its state'),
  outputs: z
    .record(z.string(), z.unknown())
    .optional()
    .describe('Of a `forEach` task, each is a list over the items that are done'),
  outputsRef: z
    .string()
    .optional()
    .describe('Where large `outputs` are stored. The library, the CLI and the API put them in'),
  items: z.array(z.string()).optional().describe('Of a `forEach` task: the ids of its items, in order'),
  duration: z.number(),
  durationAt: z
    .string()
    .optional()
    .describe('While it runs: when `duration` was taken. The library, the CLI and the API add the time since'),
  usage: usageSchema,
  score: z.number().optional(),
  filesCreated: z.array(z.string()),
  filesEdited: z.array(z.string()),
  outcomes: z.array(outcomeSchema).optional(),
  denials: z.array(denialSchema).optional().describe('Tool calls that its agent was not allowed'),
  sandboxDenials: z.array(sandboxDenialSchema).optional().describe('What its sandbox refused'),
  branch: z.string().optional().describe('Where work that was not merged is kept'),
  merged: z.boolean().optional().describe("Whether it added a commit to the mission's branch"),
  kept: z
    .array(z.object({ branch: z.string(), repository: z.string().optional(), holds: z.string() }))
    .optional()
    .describe("Every other branch that has work of it, from any attempt; `repository` if that is not the project's"),
  ignoredFiles: z.array(z.string()).optional().describe('Ignored paths that it wrote, which went with its worktree'),
  worktree: z.string().optional().describe('Its worktree, if the mission has ended and left that behind'),
  workflowId: z.string().optional(),
  transcript: z.string().optional(),
});
export type TaskReport = z.output<typeof taskReportSchema>;

export const approvalSchema = z.object({
  requestId: z.string(),
  missionId: z.string(),
  taskId: z.string().optional(),
  gateId: z.string(),
  gateName: z.string(),
  message: z.string(),
  answers: z.array(z.enum(['approve', 'reject', 'revise', 'resolve'])).describe('The commands that answer it'),
  requestedAt: z.string(),
  expiresAt: z.string().optional(),
});
export type ApprovalView = z.output<typeof approvalSchema>;

export const metricsSchema = z.object({
  totalDetections: z.number(),
  truePositives: z.number(),
  falsePositives: z.number().describe('Findings that no longer held when the mission checked them'),
  avgDetectionTime: z.number(),
  maxDetectionTime: z.number(),
  totalResolutions: z.number(),
  successfulResolutions: z.number(),
  failedResolutions: z.number(),
  avgRecoveryTime: z.number(),
  maxRecoveryTime: z.number(),
  victimsByStrategy: z.record(z.string(), z.number()),
  rollbackCount: z.number(),
  preemptionCount: z.number(),
  restartCount: z.number(),
  orderingViolations: z.number(),
  timeoutAborts: z.number(),
  timeoutEscalations: z.number(),
  activeAllocations: z.number(),
  queuedRequests: z.number(),
  avgWaitTime: z.number(),
  maxWaitTime: z.number(),
});
export type DeadlockMetrics = z.output<typeof metricsSchema>;

const holdSchema = z.object({
  name: z.string(),
  mode: z.enum(['exclusive', 'shared']),
  count: z.number(),
  capacity: z.number(),
  scope: z.enum(['mission', 'project']),
});

export const lockOrderSchema = z.object({
  missionId: z.string(),
  taskId: z.string(),
  first: holdSchema,
  second: holdSchema.describe('What the task asked for while it, or a task that spawned it, held `first`'),
  under: z.array(holdSchema).describe('What else the task held'),
});
export type LockOrder = z.output<typeof lockOrderSchema>;

export const missionReportSchema = z.object({
  missionId: z.string(),
  name: z.string(),
  group: z.string(),
  project: z.string(),
  status: missionStatusSchema,
  allPassed: z.boolean(),
  error: z.string().optional(),
  startedAt: z.string(),
  endedAt: z.string().optional(),
  totalDuration: z.number().describe('The sum over all tasks, in milliseconds'),
  taskCount: z.number(),
  tasks: z.array(taskReportSchema),
  team: z.array(z.object({ name: z.string(), role: z.string().optional(), volatile: z.boolean() })),
  approvals: z.array(approvalSchema),
  needsPerson: z.boolean(),
  usage: usageSchema,
  metrics: metricsSchema,
  avgScore: z.number().optional(),
  filesCreated: z.array(z.string()),
  filesEdited: z.array(z.string()),
  outcomes: z.array(outcomeSchema).optional(),
  branch: z.string().optional(),
  repository: z.string().optional().describe('The one that has `branch`, on the host that started the mission'),
  lockOrders: z.array(lockOrderSchema).optional(),
  lockInversions: z
    .array(z.array(lockOrderSchema))
    .optional()
    .describe(
      'Pairs of locks that were taken both ways, here or by another run. The library, the CLI and the API put them in',
    ),
});
export type MissionReport = z.output<typeof missionReportSchema>;

const lockEntrySchema = z.object({
  missionId: z.string(),
  taskId: z.string(),
  mode: z.enum(['exclusive', 'shared']),
  count: z.number(),
});

export const projectLocksSchema = z.object({
  project: z.string(),
  isRebuilding: z.boolean().describe('Their workflow was stopped. Nothing is granted until the missions have reported'),
  locks: z.array(
    z.object({
      name: z.string().describe('A `projectConcurrency` is `limit:tasks` or `limit:agent:NAME`'),
      capacity: z.number(),
      holders: z.array(lockEntrySchema),
      queue: z.array(lockEntrySchema.extend({ since: z.string() })),
    }),
  ),
});
export type ProjectLocksView = z.output<typeof projectLocksSchema>;

export const waitEdgeSchema = z.object({
  waiter: z.string(),
  blocker: z.string(),
  via: z.enum(['lock', 'queue', 'subtask', 'answer', 'dependency', 'service']),
  resource: z.string().optional(),
});
export type WaitEdge = z.output<typeof waitEdgeSchema>;

export const cycleSchema = z.object({
  agents: z.array(z.string()).describe('The ids of all tasks that wait on each other'),
  resources: z.array(z.string()),
  cycleType: z.enum(['simple', 'nested', 'hierarchical']),
  depth: z.number(),
  edges: z.array(waitEdgeSchema).describe('One shortest cycle through the task that gives way'),
});
export type Cycle = z.output<typeof cycleSchema>;
