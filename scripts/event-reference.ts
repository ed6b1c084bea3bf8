// Makes docs/events.md from the catalogue. To write it: npx tsx scripts/event-reference.ts
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { catalogue, dimensionScoreSchema } from '../src/core/events/catalogue';
import * as views from '../src/core/events/views';

const SECTIONS: Record<string, string[]> = {
  Missions: ['mission'],
  Tasks: ['task', 'service'],
  Agents: ['agent', 'usage', 'sandbox'],
  'Deadlocks and locks': ['deadlock', 'resource'],
  Assessment: ['assessment'],
  'Approvals and escalation': ['approval', 'escalation'],
  'Deadlines, gates, checkpoints and delays': ['sla', 'quality', 'checkpoint', 'delay'],
  Schedules: ['schedule'],
  Notifications: ['notification'],
  Chat: ['session', 'message'],
  Orchestrator: ['orchestrator', 'log'],
};

const TYPES: Record<string, z.ZodType> = {
  TaskStatus: views.taskStatusSchema,
  MissionStatus: views.missionStatusSchema,
  Task: views.taskViewSchema,
  TaskReport: views.taskReportSchema,
  MissionReport: views.missionReportSchema,
  Approval: views.approvalSchema,
  Usage: views.usageSchema,
  Metrics: views.metricsSchema,
  Cycle: views.cycleSchema,
  WaitEdge: views.waitEdgeSchema,
  DimensionScore: dimensionScoreSchema,
};

const INTRODUCTION = `# Events

<!-- Generated from src/core/events/catalogue.ts by \`npx tsx scripts/event-reference.ts\`. -->

Every event that Unknot emits, with its payload. [api.md](api.md#events) shows how to subscribe.

\`\`\`json
{"id": 41, "seq": 7, "ts": "2026-03-02T09:30:00.125Z", "missionId": "release-4f2a1c", "event": "task:maxRetries", "data": {"taskId": "Test"}}
\`\`\`

| Field | Meaning |
|---|---|
| \`id\` | Its place in the folder's event log, from which a subscriber resumes. \`orchestrator:tick\` has none, and \`unknot events\` leaves it out |
| \`seq\` | Its number in its mission, from 1 with no gaps. It is \`null\` for \`agent:activity\` and for what happens outside a running mission |
| \`ts\` | When it happened |
| \`missionId\` | \`null\` for an event of no mission |
| \`event\`, \`data\` | As listed below |

Durations are in milliseconds and times in ISO 8601. A field with \`?\` may be absent.`;

function typeOf(schema: z.core.$ZodType): string {
  return Object.keys(TYPES).find((name) => TYPES[name] === schema) ?? spell(schema);
}

function spell(schema: z.core.$ZodType): string {
  if (schema instanceof z.ZodOptional) return typeOf(schema.unwrap());
  if (schema instanceof z.ZodEnum) return schema.options.map((option) => `"${option}"`).join(' | ');
  if (schema instanceof z.ZodRecord) return `Record<string, ${typeOf(schema.valueType)}>`;
  if (schema instanceof z.ZodObject) return `{ ${Object.entries(schema.shape).map(field).join('; ')} }`;
  if (!(schema instanceof z.ZodArray)) return schema._zod.def.type;
  const item = typeOf(schema.element);
  return item.includes(' | ') ? `(${item})[]` : `${item}[]`;
}

const field = ([name, schema]: [string, z.ZodType]): string =>
  `${name}${schema instanceof z.ZodOptional ? '?' : ''}: ${typeOf(schema)}`;

function table(prefixes: string[]): string {
  const rows = Object.entries(catalogue)
    .filter(([name]) => prefixes.includes(name.split(':')[0]!))
    .map(([name, { description, shape }]) => {
      const fields = Object.entries(shape).map((entry) => `\`${field(entry).replaceAll('|', '\\|')}\``);
      return `| \`${name}\` | ${description} | ${fields.join(', ') || 'None'} |`;
    });
  return ['| Event | Meaning | Payload |', '|---|---|---|', ...rows].join('\n');
}

function declaration([name, schema]: [string, z.ZodType]): string {
  if (!(schema instanceof z.ZodObject)) return `type ${name} = ${spell(schema)};`;
  const base = schema === views.taskReportSchema ? views.taskViewSchema.shape : undefined;
  const lines = Object.entries<z.ZodType>(schema.shape)
    .filter(([key]) => !(base && key in base))
    .map((entry) => `  ${field(entry)};${entry[1].description ? ` // ${entry[1].description}` : ''}`);
  return [`interface ${name}${base ? ' extends Task' : ''} {`, ...lines, '}'].join('\n');
}

export function eventReference(): string {
  const sections = Object.entries(SECTIONS).map(([title, prefixes]) => `## ${title}\n\n${table(prefixes)}`);
  const types = `## Types\n\n\`\`\`ts\n${Object.entries(TYPES).map(declaration).join('\n\n')}\n\`\`\`\n`;
  return [INTRODUCTION, ...sections, types].join('\n\n');
}

if (require.main === module) writeFileSync(join(__dirname, '..', 'docs', 'events.md'), eventReference());
