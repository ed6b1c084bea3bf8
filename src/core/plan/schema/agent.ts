import { z } from 'zod';
import { command, nonBlank, variablesSchema } from './text';

export const envSchema = variablesSchema.describe("Variables for commands. A whole value of ${NAME} is read from the worker's environment.");

/** The built-in agent's tools. */
export const AGENT_TOOLS = 'read write edit glob grep ls bash lock unlock spawn wait ask reply'.split(' ');

export const agentSchema = z.strictObject({
  name: nonBlank,
  role: z.string().optional().describe('What the agent is, in a few words. Part of its prompt.'),
  command: command.optional().describe('Gets the prompt on stdin and answers on stdout. With neither command nor preset, this is the built-in Claude agent.'),
  preset: z.enum(['claude-code', 'codex']).optional().describe('A known agent CLI, installed where the worker runs.'),
  model: nonBlank.optional().describe('By default the setting agentModel, or for a preset its own choice.'),
  systemPrompt: z.string().optional().describe("Added to the agent's instructions."),
  allowedTools: z.array(z.string()).optional().describe('The only tools that the agent may use.'),
  allowedPaths: z.array(nonBlank).optional().describe("Where the built-in agent's file tools may go. By default the working folder."),
  maxTurns: z.int().positive().default(150).describe('Model turns in one attempt.'),
  maxConcurrency: z.int().positive().optional().describe('Tasks that this agent runs at once.'),
  reportsTo: z.string().optional().describe('The agent that takes over when no fallbackAgent is set.'),
  env: envSchema.optional(),
  volatile: z.boolean().default(true).describe('False for an agent of the folder, which outlives the mission.'),
});
export type Agent = z.output<typeof agentSchema>;
