import type { ServerLaunch } from '../../acp/call';
import type { Agent, Budget } from '../../core/plan/schema';

/** Nearly the longest that a timer can hold. A wait for a lock is bounded by the mission, not by the agent's program. */
export const TOOL_TIMEOUT_MS = 24 * 86_400_000;

export interface PresetCall {
  agent: Agent;
  allowance: Budget;
  sessionId?: string;
  /** The agent's `allowedPaths`, as absolute paths. */
  folders: string[];
  /** Unknot's own server, and then the agent's. */
  servers: ServerLaunch[];
  /** It runs in Unknot's sandbox. */
  isConfined: boolean;
}

export interface Preset {
  /** What must be on the worker's PATH, and the npm package that has it. */
  needs?: { program: string; install: string };
  /** Those of Unknot's own keys that the program is given. */
  keys: string[];
  env: Record<string, string>;
  /** Whether `argv` carries the agent's instructions. If not, they go before the prompt. */
  takesInstructions: boolean;
  /** The prompt comes on stdin. */
  argv(call: PresetCall): string[];
}

export function instructionsFor({ role, systemPrompt }: Agent): string {
  return [role && `Your role: ${role}`, systemPrompt].filter(Boolean).join('\n\n');
}

/** The value is joined to its flag, so that one which starts with a dash stays a value. */
export function flag(name: string, value?: string | number): string[] {
  return value ? [`--${name}=${value}`] : [];
}
