// Which of an ACP agent's tool calls are allowed.
import { resolve } from 'node:path';
import type { ToolCallUpdate, ToolKind } from '@agentclientprotocol/sdk';
import { allowsTool } from '../core/allowed-tools';
import { REQUEST_TOOLS } from '../core/request-tools';
import { isWithin } from '../core/paths';
import type { AcpCall } from './call';

/** The built-in agent's names for the protocol's kinds of tool, so that one list serves both. */
const ALIASES: Partial<Record<ToolKind, string[]>> = {
  execute: ['bash'],
  edit: ['write'],
  search: ['glob', 'grep', 'ls'],
};
const OWN_TOOLS = [...REQUEST_TOOLS.map(({ name }) => name), 'output'].map((name) => `mcp__unknot__${name}`);
const WRITING: ToolKind[] = ['edit', 'delete', 'move'];

/** What to put in `allowedTools` for this call: its kind, or for a tool of no kind its name. */
export function toolOf(call: ToolCallUpdate, { servers }: AcpCall): string {
  if (call.kind && call.kind !== 'other') return call.kind;
  const name = call.name ?? call.title ?? 'other';
  // Each agent has its own way to name a server's tool.
  for (const server of servers) {
    const forms = `(?:mcp_+)?${server.name}[_./:-]+([\\w-]+)|([\\w-]+) \\(${server.name} MCP Server\\)`;
    const [, after, before] = new RegExp(`^(?:${forms})$`).exec(name) ?? [];
    if (after ?? before) return `mcp__${server.name}__${after ?? before}`;
  }
  return name;
}

export function isAllowed(call: ToolCallUpdate, terms: AcpCall): boolean {
  const tool = toolOf(call, terms);
  if (call.kind === 'think' || OWN_TOOLS.includes(tool)) return true;
  const kind = call.kind ?? 'other';
  const names = [tool, kind, call.name ?? [], ALIASES[kind] ?? []].flat();
  return names.some((name) => allowsTool(terms.allowedTools, name));
}

/** A path outside the agent's folders that the call would write to. */
export function strayPath({ kind, locations }: ToolCallUpdate, { folders }: AcpCall): string | undefined {
  if (!kind || !WRITING.includes(kind)) return undefined;
  // The working folder has a second name if the way to it leads through a symbolic link.
  const roots = [process.cwd(), process.env.PWD ?? [], ...folders].flat();
  const isInside = (path: string): boolean => roots.some((root) => isWithin(resolve(root), path));
  return locations?.map(({ path }) => resolve(path)).find((path) => !isInside(path));
}

/** Whether a call of this kind does more than look. */
export function acts({ kind }: ToolCallUpdate): boolean {
  return kind === 'execute' || kind === 'fetch' || WRITING.includes(kind ?? 'other');
}
