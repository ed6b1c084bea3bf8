// Every event and its payload. docs/events.md is generated from this. Workflows import only its types.
import { z } from 'zod';
import {
  cycleSchema,
  denialSchema,
  sandboxDenialSchema,
  missionReportSchema,
  missionStatusSchema,
  taskStatusSchema,
  taskViewSchema,
} from './views';

const text = z.string();
const number = z.number();
const ids = z.array(text);
const taskId = text;
const missionId = text;
const task = taskViewSchema;
const kind = z.enum(['dependency', 'resource']);
const decidedBy = z.enum(['llm', 'rule', 'human']);
const claim = { taskId, resource: text, mode: z.enum(['exclusive', 'shared']), count: number };
const entity = { entityId: text, entityType: z.enum(['task', 'mission']), deadline: text };
const barrier = { missionId, group: text, message: text.optional(), afterTasks: ids, blocksTasks: ids };
export const dimensionScoreSchema = z.object({ dimension: text, score: number, reasoning: text, weight: number });

function event<Shape extends z.ZodRawShape>(description: string, shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape).describe(description);
}

export const catalogue = {
  'mission:saved': event('A mission was stored as a draft, or accepted to run', {
    missionId,
    name: text,
    status: missionStatusSchema,
  }),
  'mission:executed': event('A mission started', { missionId, group: text, taskCount: number }),
  'mission:paused': event('No more tasks start until it is resumed', { missionId }),
  'mission:resumed': event('A paused, failed or cancelled mission carries on', {
    missionId,
    name: text,
    retried: number,
    pending: number,
  }),
  'mission:amended': event('`resume` gave it a corrected file, or a task to run from', {
    missionId,
    added: ids,
    changed: ids,
    removed: ids,
    from: taskId.optional(),
    notices: z.array(text),
  }),
  'mission:completed': event('A mission ended; `report.status` says how', {
    missionId,
    group: text,
    allPassed: z.boolean(),
    report: missionReportSchema,
  }),
  'mission:deleted': event('A mission and all that was stored about it were removed', { missionId }),

  'task:created': event('A task or subtask joined the mission', { task }),
  'task:transition': event("A task's status changed", { taskId, from: taskStatusSchema, to: taskStatusSchema, task }),
  'task:updated': event("A task's description or definition changed", { taskId, task }),
  'task:removed': event('A task was taken out of a running mission', { taskId }),
  'task:skipped': event('Its condition is false, or it requires a task that was skipped', { taskId, reason: text }),
  'task:retry': event('A failed task starts over; `attempt` counts retries', {
    taskId,
    attempt: number,
    maxRetries: number,
  }),
  'task:retry:blocked': event('A task with side effects needs approval to run again', { taskId, reason: text }),
  'task:fix': event('An agent is asked to fix what failed its checks', { taskId, attempt: number, maxFix: number }),
  'task:maxRetries': event('A task has no retries left', { taskId }),
  'task:question': event('An agent ended on a question', { taskId, question: text }),
  'task:answered': event('The orchestrator model answered it', { taskId, question: text, answer: text }),
  'task:timeout': event('An attempt passed its `maxDuration`', { taskId, elapsed: number, timeout: number }),
  'task:recovered': event('A task was picked up after its worker, runner or host went away', {
    taskId,
    title: text,
    previousStatus: taskStatusSchema,
  }),

  'service:ready': event('A service has started and passed `ready`, so its dependents may start', { taskId }),

  'agent:spawned': event('An attempt or a fix began; a shell task has the agent `shell`', {
    taskId,
    agentName: text,
    taskTitle: text,
  }),
  'agent:finished': event('It ended', {
    taskId,
    agentName: text,
    exitCode: number,
    duration: number,
    sessionId: text.optional(),
  }),
  'agent:activity': event('An agent called a tool or reported progress', {
    taskId,
    agentName: text,
    tool: text.optional(),
    file: text.optional(),
    summary: text.optional(),
  }),
  'agent:stale': event('An agent has been silent', {
    taskId,
    agentName: text,
    idleMs: number,
    action: z.enum(['warning', 'killed']),
  }),
  'agent:denied': event('An agent was not allowed a tool, or with `path` not allowed it there', {
    taskId,
    agentName: text,
    ...denialSchema.shape,
  }),
  'sandbox:denied': event("A task's sandbox refused it a file or a host", { taskId, ...sandboxDenialSchema.shape }),

  'usage:limited': event(
    "A task met an account's usage limit; with no `until` it is a spend cap, and a person is asked",
    {
      taskId,
      account: text,
      message: text,
      until: text.optional(),
    },
  ),
  'usage:resumed': event('The tasks that waited for that account go on', { account: text }),

  'deadlock:detected': event('Tasks are blocked by failed dependencies, or wait on each other', {
    kind,
    taskIds: ids,
    resolvableCount: number,
    cycles: z.array(cycleSchema),
  }),
  'deadlock:resolving': event('A decision is being made for a blocked task', { taskId, failedDepId: text }),
  'deadlock:resolved': event('The task can go on; in a cycle, `failedDepId` is the task for which it waited', {
    kind,
    taskId,
    failedDepId: text,
    action: z.enum(['absorb', 'retry', 'reorder', 'withdraw', 'rollback', 'preempt', 'restart']),
    reason: text,
    decidedBy,
    decisionId: text,
    cycles: z.array(cycleSchema),
    delayMs: number.optional().describe('How long a retry is put off'),
  }),
  'deadlock:unresolvable': event('A blocked task was failed', {
    taskId,
    reason: text,
    decidedBy,
    decisionId: text.optional(),
  }),
  'deadlock:resolution-failed': event('A step of recovery did not work, and the next one is tried', {
    taskId,
    action: text,
    reason: text,
    decisionId: text,
  }),
  'deadlock:alert': event('A metric rose past its threshold in `alerts`', {
    metric: text,
    value: number,
    threshold: number,
  }),

  'resource:waiting': event("A task joined a lock's queue", { ...claim, holders: ids }),
  'resource:allocated': event('A task got a lock', { ...claim, waitedMs: number }),
  'resource:released': event('A task gave up a lock', { taskId, resource: text }),
  'resource:ordering-violation': event('A task asked for a lock out of order', {
    taskId,
    resource: text,
    held: text,
    refused: z.boolean(),
  }),

  'assessment:started': event("The checks of a task's work began", { taskId }),
  'assessment:progress': event('One check ended', { taskId, message: text }),
  'assessment:complete': event('The checks ended', {
    taskId,
    passed: z.boolean(),
    scores: z.array(dimensionScoreSchema).optional(),
    globalScore: number.optional(),
    message: text.optional(),
  }),
  'assessment:corrected': event('Estimated expectations were corrected', { taskId, corrections: number }),

  'approval:requested': event('A person is needed', {
    requestId: text,
    gateId: text,
    gateName: text,
    taskId: taskId.optional(),
    missionId,
    message: text,
    answers: ids,
  }),
  'approval:resolved': event('A person answered', {
    requestId: text,
    status: z.enum(['approved', 'rejected']),
    resolvedBy: text.optional(),
  }),
  'approval:revised': event('A person sent the work back', {
    requestId: text,
    taskId: taskId.optional(),
    feedback: text,
    revisionCount: number,
    resolvedBy: text.optional(),
  }),
  'approval:timeout': event('Nobody answered in time', { requestId: text, action: z.enum(['approve', 'reject']) }),

  'escalation:triggered': event('A task that ran out of retries reached a level of its policy', {
    taskId,
    level: number,
    handler: text,
    target: text.optional(),
  }),
  'escalation:resolved': event('That level ended', {
    taskId,
    level: number,
    action: z.enum(['succeeded', 'failed', 'skipped', 'rejected']),
  }),
  'escalation:human': event('Escalation reached a person', { taskId, message: text, channels: ids.optional() }),

  'sla:warning': event('A deadline is near', { ...entity, elapsed: number, remaining: number, percentUsed: number }),
  'sla:violated': event('A deadline passed', { ...entity, overdueMs: number }),
  'sla:met': event('The work was done in time', { ...entity, marginMs: number }),

  'quality:gate:passed': event('A quality gate opened', { missionId, gateName: text, avgScore: number.optional() }),
  'quality:gate:failed': event('A quality gate stays shut', {
    missionId,
    gateName: text,
    avgScore: number.optional(),
    reason: text,
  }),
  'quality:threshold:failed': event("The mission's score is below its threshold", {
    missionId,
    avgScore: number,
    threshold: number,
  }),
  'checkpoint:reached': event('The mission paused at a checkpoint', {
    ...barrier,
    checkpointName: text,
    reachedAt: text,
  }),
  'checkpoint:resumed': event('It was resumed there', { missionId, group: text, checkpointName: text }),
  'delay:started': event('A delay began', {
    ...barrier,
    delayName: text,
    duration: number,
    startedAt: text,
    expiresAt: text,
  }),
  'delay:expired': event('It ended', { missionId, group: text, delayName: text }),

  'schedule:created': event('A schedule was registered', { scheduleId: text, missionId, nextRunAt: text.optional() }),
  'schedule:triggered': event('A schedule started this mission', { scheduleId: text, missionId, expression: text }),
  'schedule:completed': event('A mission that a schedule started has ended', { scheduleId: text, missionId }),

  'notification:sent': event('A notification was delivered', { ruleId: text, channel: text, event: text }),
  'notification:failed': event('Its delivery was given up', { ruleId: text, channel: text, error: text }),

  'session:created': event('A chat began', { sessionId: text, title: text.optional() }),
  'message:added': event('A chat gained a message', {
    sessionId: text,
    messageId: text,
    role: z.enum(['user', 'assistant']),
  }),

  'orchestrator:started': event('`unknot up` is ready', { org: text, agents: ids }),
  'orchestrator:tick': event('Task counts over all running missions, every 5 s from `unknot up`; not stored', {
    pending: number,
    running: number,
    done: number,
    failed: number,
    queued: number,
  }),
  'orchestrator:deadlock': event('Blocked tasks had no way forward and were failed', { taskIds: ids }),
  'orchestrator:shutdown': event('`unknot up` is stopping', {}),

  log: event('Anything else worth knowing', { level: z.enum(['info', 'warn', 'error', 'debug']), message: text }),
};

export type EventName = keyof typeof catalogue;
export type EventData<Name extends EventName> = z.output<(typeof catalogue)[Name]>;

/** An event before its mission has numbered it. */
export type Draft = { [Name in EventName]: { event: Name; data: EventData<Name> } }[EventName];

/** `seq` counts from 1 with no gaps, over all runs of the mission's workflow. */
export type MissionEvent = { seq: number; ts: string; missionId: string } & Draft;
