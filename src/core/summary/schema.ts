import { z } from 'zod';
import { approvalSchema, missionStatusSchema, usageSchema } from '../events/views';

const ids = z.array(z.string());

export const summarySchema = z.object({
  missionId: z.string(),
  name: z.string(),
  status: missionStatusSchema,
  counts: z.object({ all: z.number(), done: z.number(), failed: z.number(), blocked: z.number(), skipped: z.number() }),
  elapsed: z.number().describe('From its start to its end, or to now, in milliseconds'),
  usage: usageSchema,
  error: z.string().optional().describe('Why it ended, if no task is the cause'),
  approvals: z.array(approvalSchema),
  causes: z.array(
    z.object({
      taskIds: ids.describe('Several if they failed with the same error'),
      error: z.string(),
      blocked: ids.describe('The tasks that could not run because of it'),
      absorbedBy: ids.describe('The tasks that went on without it'),
    }),
  ),
  decisions: z.array(z.string()).describe('Those that let the mission go on'),
  notes: z.array(z.string()).describe('Denials, work that was not merged, and locks taken in both orders'),
  files: z.object({ created: ids, edited: ids }),
  branch: z.string().optional().describe('Set if any work was merged'),
  next: z.array(z.object({ command: z.string(), purpose: z.string() })),
});
export type Summary = z.output<typeof summarySchema>;
export type Cause = Summary['causes'][number];
