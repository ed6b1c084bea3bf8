import { z } from 'zod';
import { envSchema } from './agent';
import { budgetSchema } from './budget';
import { deadlineSchema, timeLimit } from './duration';
import { expectationSchema, expectedOutcomeSchema, metricSchema } from './expectation';
import { scopedRulesSchema } from './notifications';
import { sandboxSchema } from './sandbox';
import { command, nonBlank } from './text';

const claimSchema = z.strictObject({
  name: nonBlank.max(200),
  mode: z.enum(['exclusive', 'shared']).default('exclusive'),
  count: z.int().positive().default(1).describe("Units of the resource's capacity that an exclusive holder takes."),
});
export type Claim = z.output<typeof claimSchema>;

export const retryPolicySchema = z.strictObject({
  escalateAfter: z.int().nonnegative().optional().describe('The retry from which the fallback agent and model are used.'),
  fallbackAgent: z.string().optional(),
  escalateModel: z.string().optional(),
});

export const shellSchema = z.enum(['sh', 'bash']);
export type Shell = z.output<typeof shellSchema>;

/** An id reaches commands in a variable, whose size the system bounds. */
const taskName = nonBlank.max(10_000);

const outputName = z.string().regex(/^[\p{L}_][\p{L}\p{N}_-]*$/u, 'must start with a letter and have only letters, digits, _ and -');
const list = z.array(z.unknown());

const referenceSchema = z.strictObject({
  name: z.string().describe('What stands between the braces.'),
  task: z.string().optional().describe('The task whose outputs it reads. With none, it reads the item.'),
  path: z.array(z.string()),
  variable: z.string().regex(/^UNKNOT_\w+$/).optional().describe('What commands read it from.'),
  asFile: z.boolean().optional().describe('The variable has the path of a file with the value.'),
});
export type Reference = z.output<typeof referenceSchema>;

const ownCodeSchema = z.strictObject({
  type: nonBlank.max(1000).describe('Its name, as its worker has registered it.'),
  taskQueue: nonBlank.max(1000).optional().describe("By default the mission's."),
  args: z.array(z.unknown()).default([]).describe('A text that is one reference and no more is given that value, whatever its type.'),
});
export type OwnCode = z.output<typeof ownCodeSchema>;

export const taskSchema = z.strictObject({
  id: taskName.optional().describe('How other tasks and commands name it. By default its title.'),
  title: taskName,
  description: z.string().optional().describe('What the agent is to do.'),
  run: command.optional().describe('A command, or a script. A task has this or an agent.'),
  workflow: ownCodeSchema.optional().describe('Instead of run: a Temporal workflow of your own, run as a child.'),
  activity: ownCodeSchema.optional().describe('Instead of run: a Temporal activity of your own.'),
  shell: shellSchema.optional().describe('For its command and its checks. By default the setting shell.'),
  assignTo: z.string().optional().describe('The agent that does it. By default the first.'),
  dependsOn: z.array(z.string()).default([]).describe('Tasks that come first, by id or title. Their failure may be absorbed.'),
  requires: z.array(z.string()).default([]).describe('Tasks that come first and must succeed.'),
  onDependencyFailure: z.enum(['absorb', 'retry', 'fail', 'ask']).optional().describe('What to do when a dependency has failed. When unset, the resolver decides.'),
  outputs: z.union([z.array(outputName), z.record(outputName, z.record(z.string(), z.unknown()))], 'must be a list of names, or a mapping from each name to a JSON Schema, such as { count: { type: number } }').optional().describe('Values that it hands on. A list of names is short for strings.'),
  forEach: z.union([list, z.string(), z.record(z.string(), z.union([list, z.string()]))], 'must be a list, a mapping of lists, or one {{ tasks.ID.outputs.NAME }}').optional().describe('Makes a task for each item of a list, a matrix or an output.'),
  if: z.union([nonBlank, z.boolean()], 'must be a condition, such as params.ship').optional().describe('A condition over params and tasks. If it is false, the task is skipped.'),
  always: z.boolean().optional().describe('It runs once its dependencies have ended in any way, also after a cancel.'),
  service: z.strictObject({ ready: command.describe('Dependents start once this exits with 0.') }).optional().describe('Its command stays up until its dependents have ended.'),
  resources: z.array(z.preprocess((claim) => (typeof claim === 'string' ? { name: claim } : claim), claimSchema)).default([]).describe('Locks that are granted together before the task starts.'),
  priority: z.number().default(1).describe('Higher starts first, and is kept in a deadlock.'),
  sideEffects: z.boolean().default(false).describe("Once started, it runs again only with a person's approval."),
  maxRetries: z.int().nonnegative().optional().describe('By default the setting maxRetries.'),
  retryPolicy: retryPolicySchema.optional(),
  maxDuration: timeLimit.optional().describe('For one attempt. By default the setting taskTimeout; 0 is no limit.'),
  staleThreshold: timeLimit.optional().describe('By default the setting staleThreshold.'),
  deadline: deadlineSchema.optional().describe('A time in ISO 8601, or a duration from the start of the mission.'),
  budget: budgetSchema.optional(),
  workDir: nonBlank.optional().describe("Relative to the mission's working folder."),
  env: envSchema.optional(),
  sandbox: sandboxSchema.optional(),
  expectations: z.array(expectationSchema).default([]).describe('Checks that the result must pass.'),
  metrics: z.array(metricSchema).default([]).describe('Commands that must print a high enough number.'),
  expectedOutcomes: z.array(expectedOutcomeSchema).default([]).describe('What the task must produce.'),
  notifications: scopedRulesSchema.optional(),
  references: z.array(referenceSchema).optional().describe('Set by Unknot in a checked plan.'),
});
export type TaskDocument = z.input<typeof taskSchema>;

/**
 * A task of a checked plan. It has an id, its references are ids with no repeats, no id is in both `dependsOn` and
 * `requires`, and it has one of `run`, `workflow` and `activity`, or else `assignTo` and `description`.
 */
export type TaskSpec = Omit<z.output<typeof taskSchema>, 'outputs' | 'if'> & {
  id: string;
  outputs?: Record<string, Record<string, unknown>>;
  if?: string;
};
