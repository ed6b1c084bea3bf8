import { z } from 'zod';
import { MAX_TASKS } from '../limits';
import { agentSchema } from './agent';
import { deadlineSchema } from './duration';
import { score } from './expectation';
import { checkpointSchema, delaySchema, qualityGateSchema } from './gates';
import { scopedRulesSchema } from './notifications';
import { settingsSchema } from './settings';
import { taskSchema, type TaskSpec } from './task';
import { variablesSchema } from './text';

const resourceSchema = z.strictObject({
  capacity: z.int().positive().default(1).describe('How many units there are to hold.'),
  scope: z.enum(['mission', 'project']).optional().describe('With project, all missions of the project share it. By default each mission has its own.'),
  rank: z.number().optional().describe('Place in the lock order. Ranked resources come before the others, which go by name.'),
});

export const PLAN_FORMAT = 1;

export const missionSchema = z.strictObject({
  name: z.string().min(1).default('mission'),
  description: z.string().optional(),
  settings: settingsSchema.prefault({}).describe('These win over unknot.yaml and .polpo/polpo.json.'),
  resources: z.record(z.string(), resourceSchema).default({}).describe('What tasks can lock. A name that is not declared has capacity 1.'),
  team: z.array(agentSchema).default([]).describe("The mission's agents. The first takes the tasks that name none."),
  tasks: z.array(taskSchema).min(1).max(MAX_TASKS).describe('In any order.'),
  qualityGates: z.array(qualityGateSchema).default([]).describe('Hold tasks back unless earlier ones were good enough.'),
  checkpoints: z.array(checkpointSchema).default([]).describe('Pause the mission until a person resumes it.'),
  delays: z.array(delaySchema).default([]).describe('Hold tasks back for a time.'),
  notifications: scopedRulesSchema.optional(),
  deadline: deadlineSchema.optional().describe('A time in ISO 8601, or a duration from the start of the mission.'),
  qualityThreshold: score.optional().describe('The least mean score with which the mission completes.'),
  schedule: z.string().optional().describe('For "unknot schedule create": a cron expression, or one time in ISO 8601.'),
  timezone: z.string().optional().describe("The schedule's IANA time zone. By default that of the machine that creates it."),
  endDate: z.string().optional().describe('The schedule starts nothing after this time or day, in ISO 8601.'),
  recurring: z.boolean().optional().describe('With false, a cron schedule fires only once.'),
  variables: variablesSchema.default({}).describe('Variables that every command gets exactly as written. Playbook parameters reach commands this way.'),
  parameterValues: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])).optional().describe('Set by Unknot in a checked plan: what conditions read as params.'),
  givenParameters: z.array(z.string()).optional().describe('Set by Unknot in a checked plan: those that did not take their default.'),
  origin: z.strictObject({ folder: z.string(), file: z.string(), digest: z.string() }).optional().describe('Set by "unknot run": where it was typed, and the absolute path and SHA-256 of the file.'),
  planFormat: z.literal(PLAN_FORMAT, 'this plan was written by another version of Unknot; start from the mission file').optional().describe('Set by Unknot in a checked plan, which takes no settings or agents from a folder.'),
});
export type MissionDocument = z.input<typeof missionSchema>;

/** A mission that passed every check. It is a valid document itself, and checking it again changes nothing. */
export type Plan = Omit<z.output<typeof missionSchema>, 'tasks'> & { tasks: TaskSpec[] };
