import { z } from 'zod';

const value = z.union([z.string(), z.number(), z.boolean()], 'must be text, a number, true or false');

const parameterSchema = z.strictObject({
  name: z
    .string()
    .regex(/^[\p{L}_][\p{L}\p{N}_-]*$/u, 'must start with a letter and have only letters, digits, _ and -')
    .describe('Written as {{name}} in the mission, and given with --param name=value.'),
  description: z.string().optional(),
  type: z.enum(['string', 'number', 'boolean']).default('string'),
  required: z.boolean().default(false),
  default: value.optional().describe('Used when the parameter is absent or empty.'),
  enum: z.array(value).min(1).optional().describe('The only values allowed.'),
});
export type Parameter = z.output<typeof parameterSchema>;

/** All of a playbook but its mission, which has no shape to check until its placeholders are filled. */
export const playbookSchema = z.strictObject({
  name: z.string().min(1).optional(),
  description: z.string().optional(),
  parameters: z.array(parameterSchema).default([]),
  version: z.union([z.string(), z.number()], 'must be text or a number').optional(),
  author: z.string().optional(),
  tags: z.array(z.string()).optional(),
});
