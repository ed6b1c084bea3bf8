import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { eventReference } from '../../../scripts/event-reference';
import { catalogue, dimensionScoreSchema, type EventName } from '../../../src/core/events/catalogue';
import { packageFile } from '../../../src/system/package-files';

/** What a client written for Polpo relies on. `?` marks a field that may be absent, and `=` the values it knows. */
const POLPO_EVENTS = {
  'task:created': 'task',
  'task:transition': 'taskId from to task',
  'task:updated': 'taskId task',
  'task:removed': 'taskId',
  'agent:spawned': 'taskId agentName taskTitle',
  'agent:finished': 'taskId agentName exitCode duration sessionId?',
  'agent:activity': 'taskId agentName tool? file? summary?',
  'assessment:started': 'taskId',
  'assessment:progress': 'taskId message',
  'assessment:complete': 'taskId passed scores? globalScore? message?',
  'assessment:corrected': 'taskId corrections',
  'orchestrator:started': 'org agents',
  'orchestrator:tick': 'pending running done failed queued',
  'orchestrator:deadlock': 'taskIds',
  'orchestrator:shutdown': '',
  'task:retry': 'taskId attempt maxRetries',
  'task:retry:blocked': 'taskId reason',
  'task:fix': 'taskId attempt maxFix',
  'task:maxRetries': 'taskId',
  'task:question': 'taskId question',
  'task:answered': 'taskId question answer',
  'deadlock:detected': 'taskIds resolvableCount',
  'deadlock:resolving': 'taskId failedDepId',
  'deadlock:resolved': 'taskId failedDepId action=absorb,retry reason',
  'deadlock:unresolvable': 'taskId reason',
  'task:timeout': 'taskId elapsed timeout',
  'agent:stale': 'taskId agentName idleMs action=warning,killed',
  'task:recovered': 'taskId title previousStatus',
  'mission:saved': 'missionId name status',
  'mission:executed': 'missionId group taskCount',
  'mission:completed': 'missionId group allPassed report',
  'mission:resumed': 'missionId name retried pending',
  'mission:deleted': 'missionId',
  'session:created': 'sessionId title?',
  'message:added': 'sessionId messageId role=user,assistant',
  'approval:requested': 'requestId gateId gateName taskId? missionId?',
  'approval:resolved': 'requestId status=approved,rejected resolvedBy?',
  'approval:revised': 'requestId taskId? feedback revisionCount resolvedBy?',
  'approval:timeout': 'requestId action=approve,reject',
  'escalation:triggered': 'taskId level handler target?',
  'escalation:resolved': 'taskId level action',
  'escalation:human': 'taskId message channels?',
  'sla:warning': 'entityId entityType=task,mission deadline elapsed remaining percentUsed',
  'sla:violated': 'entityId entityType=task,mission deadline overdueMs',
  'sla:met': 'entityId entityType=task,mission deadline marginMs',
  'quality:gate:passed': 'missionId gateName avgScore?',
  'quality:gate:failed': 'missionId gateName avgScore? reason',
  'quality:threshold:failed': 'missionId avgScore threshold',
  'schedule:triggered': 'scheduleId missionId expression',
  'schedule:created': 'scheduleId missionId nextRunAt?',
  'schedule:completed': 'scheduleId missionId',
  'notification:sent': 'ruleId channel event',
  'notification:failed': 'ruleId channel error',
  log: 'level=info,warn,error,debug message',
};

test("the catalogue has each of Polpo's events, with each of its fields", () => {
  const lacks = Object.entries(POLPO_EVENTS).flatMap(([event, fields]) => {
    const shape: Record<string, z.ZodType> | undefined = catalogue[event as EventName]?.shape;
    if (!shape) return [event];
    return [...fields.matchAll(/(\w+)(\?)?(?:=(\S+))?/g)].flatMap(([whole, name, optional, values]) => {
      const schema = shape[name];
      const isThere = schema && (optional || !(schema instanceof z.ZodOptional));
      return isThere && (values?.split(',') ?? []).every((value) => schema.safeParse(value).success)
        ? []
        : [`${event} ${whole}`];
    });
  });

  expect(lacks).toEqual([]);
  expect(Object.keys(dimensionScoreSchema.shape)).toEqual(['dimension', 'score', 'reasoning', 'weight']);
});

test('docs/events.md is what scripts/event-reference.ts makes, and lists every event', () => {
  const page = readFileSync(packageFile('docs', 'events.md'), 'utf8');

  expect(page).toBe(eventReference());
  expect(Object.keys(catalogue).filter((name) => !page.includes(`\n| \`${name}\` |`))).toEqual([]);
});
