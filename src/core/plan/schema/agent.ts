import { z } from 'zod';
import { sandboxSchema } from './sandbox';
import { command, nonBlank, processText, variablesSchema } from './text';

export const envSchema = variablesSchema.describe("Variables for commands. A whole value of ${NAME} is read from the mission's environment.");

/** The built-in agent's tools. */
export const AGENT_TOOLS = 'read write edit glob grep ls bash lock unlock spawn wait ask reply'.split(' ');

const mcpServerSchema = z.strictObject({
  type: z.enum(['stdio', 'http']).optional().describe('Not needed: it follows from command or url.'),
  command: nonBlank.optional().describe('A program that serves MCP on stdin and stdout.'),
  args: z.array(processText).optional(),
  env: variablesSchema.optional().describe("Variables for the program. ${NAME} is read from the mission's environment."),
  url: nonBlank.optional().describe('Instead of command: a server that speaks Streamable HTTP.'),
  headers: z.record(z.string().regex(/^[\w-]+$/, "a header's name has only letters, digits, - and _"), processText).optional().describe("Sent to the url. ${NAME} is read from the mission's environment."),
});
export type McpServer = z.output<typeof mcpServerSchema>;

export const agentSchema = z.strictObject({
  name: nonBlank,
  role: z.string().optional().describe('What the agent is, in a few words. Part of its prompt.'),
  command: command.optional().describe('Gets the prompt on stdin and answers on stdout; with the preset acp, starts the agent. With neither command nor preset, this is the built-in Claude agent.'),
  preset: z.enum(['claude-code', 'codex', 'acp']).optional().describe('A known agent CLI, installed where the worker runs, or acp for a command that speaks the Agent Client Protocol.'),
  args: z.array(processText).optional().describe("More arguments for a preset's program."),
  hooks: z.boolean().optional().describe("Whether Claude Code runs the project's hooks, and yours. By default it does not."),
  mcpServers: z.record(z.string().regex(/^[A-Za-z\d][\w-]{0,39}$/, "a server's name has up to 40 letters, digits, - and _"), mcpServerSchema).optional().describe('MCP servers whose tools the agent gets, as mcp__SERVER__TOOL.'),
  model: nonBlank.optional().describe('By default the setting agentModel, or for a preset its own choice.'),
  systemPrompt: z.string().optional().describe("Added to the agent's instructions."),
  allowedTools: z.array(z.string()).optional().describe('The only tools that the agent may use.'),
  allowedPaths: z.array(nonBlank).optional().describe("Where the built-in agent's file tools may go. By default the working folder."),
  maxTurns: z.int().positive().default(150).describe('Model turns in one attempt.'),
  maxConcurrency: z.int().positive().optional().describe('Tasks that this agent runs at once.'),
  projectConcurrency: z.int().positive().optional().describe("Tasks that an agent of this name runs at once, over all of the project's missions."),
  reportsTo: z.string().optional().describe('The agent that takes over when no fallbackAgent is set.'),
  env: envSchema.optional(),
  sandbox: sandboxSchema.optional(),
  volatile: z.boolean().default(true).describe('False for an agent of the folder, which outlives the mission.'),
});
export type Agent = z.output<typeof agentSchema>;
