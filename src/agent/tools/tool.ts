import type { z } from 'zod';
import type { Reply, TaskRequest } from '../../core/requests';
import { denialText, type SandboxDenial } from '../../core/sandbox/bounds';
import type { Agent } from '../../core/plan/schema';
import type { HandOver } from '../../core/work';
import type { ImageBlock } from '../../models';
import type { Next, Step } from '../step';
import type { Effects } from '../transcript';

/** Characters of one result. */
export const RESULT_LIMIT = 30_000;
/** What a tool that shortens its own output may fill, which leaves room to say so. */
export const OUTPUT_ROOM = RESULT_LIMIT - 1000;

export interface ToolContext {
  step: Step;
  agent: Agent;
  locks: string[];
  reply?: Reply;
  handOver?: HandOver;
  /** By real path, the hash of each file as the agent last saw it. */
  seen: Map<string, string>;
}

/** With `stop`, the result is recorded and the attempt ends. */
export type ToolOutcome =
  ({ text: string; images?: ImageBlock[]; isError?: boolean; stop?: Next } & Effects) | { request: TaskRequest };

export interface Tool<Input extends z.ZodObject = z.ZodObject> {
  name: string;
  description: string;
  input: Input;
  run(input: z.output<Input>, context: ToolContext): Promise<ToolOutcome>;
}

/** The call cannot be carried out, and the agent is told why. */
export class ToolError extends Error {}

/** The agent's own settings forbid the call: it lacks `tool`, or may not go to `path`. */
export class DeniedError extends ToolError {
  constructor(
    message: string,
    readonly lack: { tool: string } | { path: string },
  ) {
    super(message);
  }
}

export class SandboxError extends ToolError {
  constructor(readonly denial: SandboxDenial) {
    super(denialText(denial));
  }
}

export function defineTool<Input extends z.ZodObject>(tool: Tool<Input>): Tool {
  return tool;
}
