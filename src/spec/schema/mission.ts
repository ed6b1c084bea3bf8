import { z } from 'zod';
import { agentSchema } from './agent';
import { score } from './expectation';
import { checkpointSchema, delaySchema, qualityGateSchema } from './gates';
import { scopedRulesSchema } from './notifications';
import { settingsSchema } from './settings';
import { deadlineSchema, taskSchema, type TaskSpec } from './task';

const resourceSchema = z.strictObject({
  capacity: z.int().positive().default(1),
  /** Place in the lock order. Ranked resources come before the others, which go by name. */
  rank: z.number().optional(),
});

export const PLAN_FORMAT = 1;

export const missionSchema = z.strictObject({
  name: z.string().min(1).default('mission'),
  description: z.string().optional(),
  settings: settingsSchema.prefault({}),
  resources: z.record(z.string(), resourceSchema).default({}),
  team: z.array(agentSchema).default([]),
  tasks: z.array(taskSchema).min(1),
  qualityGates: z.array(qualityGateSchema).default([]),
  checkpoints: z.array(checkpointSchema).default([]),
  delays: z.array(delaySchema).default([]),
  notifications: scopedRulesSchema.optional(),
  deadline: deadlineSchema.optional(),
  qualityThreshold: score.optional(),
  /** Variables that every command gets exactly as written. Playbook parameters reach commands this way. */
  variables: z.record(z.string().regex(/^[A-Za-z_]\w*$/), z.string()).default({}),
  planFormat: z.literal(PLAN_FORMAT).optional(),
});
export type MissionDocument = z.input<typeof missionSchema>;

/** A mission that passed every check. It is a valid document itself, and checking it again changes nothing. */
export type Plan = Omit<z.output<typeof missionSchema>, 'tasks'> & { tasks: TaskSpec[] };
