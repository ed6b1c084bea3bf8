import { z } from 'zod';

/** A whole value of `${NAME}` is read from the worker's environment when the command starts. */
export const envSchema = z.record(z.string().regex(/^[A-Za-z_]\w*$/), z.string());

/** The built-in agent's tools. */
export const AGENT_TOOLS = 'read write edit glob grep ls bash lock unlock spawn wait ask reply'.split(' ');

export const agentSchema = z.strictObject({
  name: z.string().min(1),
  role: z.string().optional(),
  /** With neither `command` nor `preset`, this is the built-in Claude agent. */
  command: z.string().min(1).optional(),
  preset: z.enum(['claude-code', 'codex']).optional(),
  model: z.string().min(1).optional(),
  systemPrompt: z.string().optional(),
  allowedTools: z.array(z.string()).optional(),
  allowedPaths: z.array(z.string().min(1)).optional(),
  maxTurns: z.int().positive().default(150),
  maxConcurrency: z.int().positive().optional(),
  reportsTo: z.string().optional(),
  env: envSchema.optional(),
  /** False for an agent of the folder, which outlives the mission. */
  volatile: z.boolean().default(true),
});
export type Agent = z.output<typeof agentSchema>;
