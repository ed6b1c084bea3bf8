// The tools of the built-in agent's MCP servers, under the names mcp__SERVER__TOOL.
import { createHash, randomUUID } from 'node:crypto';
import type { CallToolResult, Tool as ServerTool } from '@modelcontextprotocol/sdk/types.js';
import { allowsTool } from '../../core/allowed-tools';
import { causeOf } from '../../core/errors';
import type { Agent } from '../../core/plan/schema';
import type { ImageBlock, ToolCall, ToolDefinition } from '../../models';
import { once } from '../../host/idempotent-step';
import { TOOL_TIMEOUT_MS } from '../../commands/presets/preset';
import { failed, type Step } from '../step';
import { imageIn, MAX_IMAGES } from '../tools/image';
import type { ToolOutcome } from '../tools/tool';
import { connectionTo, disconnect, ServerError } from './connections';

/** Bedrock takes no longer name. */
const MAX_NAME = 64;
const UNKNOWN = 'It may have done all of its work, some or none: check before you repeat it.';

/** Connects to each server. Throws a `ServerError` if one cannot be used. */
export async function serverTools(step: Step, agent: Agent): Promise<ToolDefinition[]> {
  const definitions = new Map<string, ToolDefinition>();
  for (const server of Object.keys(agent.mcpServers ?? {})) {
    for (const tool of (await connectionTo(step, agent, server)).tools) {
      const name = nameOf(server, tool);
      if (!allowsTool(agent.allowedTools, name)) continue;
      definitions.set(name, { name, description: step.clean(tool.description ?? ''), input_schema: tool.inputSchema });
    }
  }
  return [...definitions.values()];
}

/** The agent's servers to which a tool of this name may belong. A server's own name may hold two underscores. */
export function serversFor({ mcpServers = {} }: Agent, tool: string): string[] {
  return Object.keys(mcpServers).filter((server) => tool.startsWith(`mcp__${server}__`));
}

export async function callServerTool(step: Step, agent: Agent, call: ToolCall): Promise<ToolOutcome> {
  try {
    for (const server of serversFor(agent, call.name)) {
      const { client, tools } = await connectionTo(step, agent, server);
      const tool = tools.find((each) => nameOf(server, each) === call.name);
      if (!tool) continue;
      if (!(await isFirstTry(step))) return unknownOutcome(step, call, 'was interrupted');
      const timeout = Math.min(2 * step.attempt.staleThreshold || Infinity, TOOL_TIMEOUT_MS);
      const options = { signal: step.signal, timeout, onprogress: () => {}, resetTimeoutOnProgress: true };
      try {
        const result = await client.callTool({ name: tool.name, arguments: Object(call.input) }, undefined, options);
        return outcomeOf(result as CallToolResult);
      } catch (error) {
        if (step.signal.aborted) throw error;
        if (isRefusal(error)) return { text: causeOf(error), isError: true };
        disconnect(step, server);
        return unknownOutcome(step, call, `got no answer (${causeOf(error)})`);
      }
    }
    return { text: `No server has the tool "${call.name}" any more.`, isError: true };
  } catch (error) {
    if (step.signal.aborted)
      return { text: UNKNOWN, isError: true, stop: step.outOfTime(`${call.name} had not answered yet.`) };
    if (error instanceof ServerError) return { text: error.message, isError: true };
    throw error;
  }
}

function nameOf(server: string, { name }: ServerTool): string {
  const whole = `mcp__${server}__${name.replace(/[^\w-]/g, '_')}`;
  if (whole.length <= MAX_NAME) return whole;
  return `${whole.slice(0, MAX_NAME - 9)}_${createHash('sha256').update(name).digest('hex').slice(0, 8)}`;
}

/** A server may act on a call, so one that an earlier try of this step may have sent is not sent again. */
async function isFirstTry({ host, attempt, key }: Step): Promise<boolean> {
  const mine = randomUUID();
  return (await once(host, attempt.missionId, `${key}/sent`, async () => mine)) === mine;
}

/** The server answered with an error. The SDK has these two codes for a closed connection and a timeout. */
function isRefusal(error: unknown): boolean {
  const { name, code } = error as Error & { code?: number };
  return name === 'McpError' && code !== -32000 && code !== -32001;
}

function unknownOutcome({ attempt }: Step, { name }: ToolCall, what: string): ToolOutcome {
  const stop = attempt.sideEffects ? failed('lost', `The call to ${name} ${what}.`) : undefined;
  return { text: `The call ${what}. ${UNKNOWN}`, isError: true, stop };
}

function outcomeOf({ content, structuredContent, isError }: CallToolResult): ToolOutcome {
  const images: ImageBlock[] = [];
  const parts = content.map((part) => {
    if (part.type === 'text') return part.text;
    if (part.type === 'resource_link') return `[${part.name}: ${part.uri}]`;
    if (part.type === 'resource' && 'text' in part.resource) return part.resource.text;
    const image = part.type === 'image' && images.length < MAX_IMAGES && imageIn(Buffer.from(part.data, 'base64'));
    if (image) images.push(image);
    return image ? '[image]' : `[${part.type} that cannot be shown]`;
  });
  const text = parts.length === 0 && structuredContent ? JSON.stringify(structuredContent) : parts.join('\n');
  return { text, isError, ...(images.length > 0 && { images }) };
}
