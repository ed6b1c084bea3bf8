import { z } from 'zod';
import { outputPath } from '../../commands/outputs';
import { allowsTool } from '../../core/allowed-tools';
import { REQUEST_TOOLS, type RequestTool } from '../../core/request-tools';
import { oneLine } from '../../core/text';
import type { Agent } from '../../core/plan/schema';
import { outputTool } from '../../core/values/output-tool';
import type { OutputSchemas } from '../../core/values/outputs';
import { sendable, type ToolCall, type ToolDefinition } from '../../models';
import { giveOutputs } from '../../system/output-file';
import { bash } from './bash';
import { ls, read } from './read';
import { glob, grep } from './search';
import { DeniedError, type Tool } from './tool';
import { edit, write } from './write';

const TOOLS: Tool[] = [
  ...[read, write, edit, glob, grep, ls, bash],
  // Questions reach this agent as messages, so it needs no inbox.
  ...REQUEST_TOOLS.filter(({ name }) => name !== 'inbox').map(viaMission),
];

/** `reply` is always among them, since another task may be waiting for it, and so is `output` if the task has any. */
export function toolsOf({ allowedTools }: Agent, outputs?: OutputSchemas): Tool[] {
  const allowed = TOOLS.filter(({ name }) => name === 'reply' || allowsTool(allowedTools, name));
  return outputs ? [...allowed, output(outputs)] : allowed;
}

function output(schemas: OutputSchemas): Tool {
  return {
    ...outputTool(schemas),
    async run(input, { step }) {
      const { ok, text } = giveOutputs(outputPath(step.host, step.attempt), schemas, input);
      return { text, isError: !ok };
    },
  };
}

export function isOwnTool(name: string): boolean {
  return TOOLS.some((tool) => tool.name === name);
}

export function definitionOf({ name, description, input }: Tool): ToolDefinition {
  const schema = z.toJSONSchema(input, { io: 'input' });
  delete schema.$schema;
  return { name, description, input_schema: { ...schema, type: 'object' } };
}

/** The tool and its main argument, on one line. */
export function describeCall({ name, input }: ToolCall, secrets: string[]): string {
  const given: Record<string, unknown> = Object(input);
  const main = ['command', 'pattern', 'path', 'name', 'title', 'task', 'id'].map((key) => given[key]);
  return oneLine(sendable(`${name} ${main.find((value) => typeof value === 'string') ?? ''}`, secrets), 300);
}

function viaMission({ toRequest, ...definition }: RequestTool): Tool {
  return {
    ...definition,
    async run(input, { step, agent, reply }) {
      if (reply) return { text: reply.text || (reply.ok ? 'Done.' : 'Refused.'), isError: !reply.ok };
      // A request goes into the history, where no secret may stand.
      const cleaned = Object.entries(input).map(([key, value]) => [
        key,
        typeof value === 'string' ? step.clean(value) : value,
      ]);
      const request = toRequest(Object.fromEntries(cleaned));
      if (request.type === 'spawn' && request.run && !toolsOf(agent).includes(bash)) {
        throw new DeniedError('You may not run commands, so neither may you spawn one. Give a description.', {
          tool: 'bash',
        });
      }
      return { request };
    },
  };
}
