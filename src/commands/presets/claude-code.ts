import type { ServerLaunch } from '../../acp/call';
import type { Agent } from '../../core/plan/schema';
import { flag, instructionsFor, TOOL_TIMEOUT_MS, type Preset } from './preset';

/** What is allowed without `allowedTools`. The program's other tools need no permission, or act beyond the task. */
const USUAL_TOOLS = ['Bash', 'Read', 'Edit', 'Monitor', 'Skill', 'WebFetch', 'WebSearch'];
const WRITERS = ['Edit', 'Write'];

/** The user's own program, which finds its login by itself. */
export const claudeCode: Preset = {
  needs: { program: 'claude', install: '@anthropic-ai/claude-code' },
  keys: ['ANTHROPIC_API_KEY', 'ANTHROPIC_AUTH_TOKEN'],
  env: { MCP_TOOL_TIMEOUT: String(TOOL_TIMEOUT_MS), CLAUDE_CODE_MCP_TOOL_IDLE_TIMEOUT: '0' },
  takesInstructions: true,
  argv: ({ agent, allowance, sessionId, folders, servers }) => [
    // Only partial messages count output tokens as they go.
    ...['claude', '--print', '--output-format=stream-json', '--verbose', '--include-partial-messages'],
    // With --print it asks nobody whether the repository's hooks and servers may run.
    ...(agent.hooks ? [] : flag('settings', JSON.stringify({ disableAllHooks: true }))),
    '--strict-mcp-config',
    ...flag('mcp-config', JSON.stringify({ mcpServers: Object.fromEntries(servers.map(serverEntry)) })),
    ...permissions(agent),
    ...flag('model', agent.model),
    ...flag('append-system-prompt', instructionsFor(agent)),
    ...flag('max-turns', agent.maxTurns),
    ...flag('max-budget-usd', allowance.maxCostUsd),
    ...flag('resume', sessionId),
    ...folders.flatMap((folder) => flag('add-dir', folder)),
    ...(agent.args ?? []),
  ],
};

/** Claude Code passes its variables on to a server, and fills in `${NAME}` itself. */
function serverEntry(server: ServerLaunch): [string, object] {
  if ('command' in server) return [server.name, { command: server.command, args: server.args }];
  const headers = Object.entries(server.headers).map(([name, variable]) => [name, `\${${variable}}`]);
  return [server.name, { type: 'http', url: server.url, headers: Object.fromEntries(headers) }];
}

function permissions({ allowedTools, mcpServers = {} }: Agent): string[] {
  const listed = allowedTools ?? [...USUAL_TOOLS, ...Object.keys(mcpServers).map((name) => `mcp__${name}`)];
  const rules = listed.map((rule) => (/^[a-z]+(\(|$)/.test(rule) ? rule[0]!.toUpperCase() + rule.slice(1) : rule));
  const named = rules.map((rule) => rule.replace(/\(.*/s, '')).filter((tool) => !tool.startsWith('mcp__'));
  // One permission covers both ways to write a file, so either name brings both.
  const tools = new Set(named.flatMap((tool) => (WRITERS.includes(tool) ? WRITERS : tool)));
  // A rule for one of these would open every path to it. The mode alone keeps them to the working folders.
  const granted = rules.filter((rule) => !['Read', ...WRITERS].includes(rule));
  return [
    `--permission-mode=${rules.some((rule) => WRITERS.includes(rule)) ? 'acceptEdits' : 'dontAsk'}`,
    `--allowedTools=${[...granted, 'mcp__unknot'].join(',')}`,
    ...(allowedTools ? [`--tools=${[...tools].join(',')}`] : []),
  ];
}
