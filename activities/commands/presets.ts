import { resolve } from 'node:path';
import type { Failure } from '../../src/core/work';
import { RUN_VARIABLE } from '../../src/system/process-tree';
import { SECRETS_VARIABLE } from '../../src/system/secrets';
import type { Agent, Budget } from '../../src/core/plan/schema';

/** Nearly the longest that a timer can hold. A wait for a lock is bounded by the mission, not by the CLI. */
const TOOL_TIMEOUT_MS = 24 * 86_400_000;

export interface PresetCall {
  agent: Agent;
  allowance: Budget;
  sessionId?: string;
  cwd: string;
  /** The `unknot` program. */
  shim: string;
  /** Variables of the CLI that hold secrets. */
  secretNames: string[];
}

interface Preset {
  program: string;
  install: string;
  /** The one secret of the worker that the CLI is given. */
  key: string;
  env: Record<string, string>;
  /** The prompt comes on stdin. A value is joined to its flag, so that one which starts with a dash stays a value. */
  args(call: PresetCall): string[];
}

export const PRESETS: Record<NonNullable<Agent['preset']>, Preset> = {
  'claude-code': {
    program: 'claude',
    install: '@anthropic-ai/claude-code',
    key: 'ANTHROPIC_API_KEY',
    env: { MCP_TOOL_TIMEOUT: String(TOOL_TIMEOUT_MS), CLAUDE_CODE_MCP_TOOL_IDLE_TIMEOUT: '0' },
    args: claudeCodeArgs,
  },
  codex: { program: 'codex', install: '@openai/codex', key: 'CODEX_API_KEY', env: {}, args: codexArgs },
};

/** Sessions are files of the CLI, which another host does not have and the CLI may prune. */
export function sessionIsGone(failure?: Failure): boolean {
  return /No conversation found with session|no rollout found for thread/.test(failure?.message ?? '');
}

export function instructionsFor({ role, systemPrompt }: Agent): string {
  return [role && `Your role: ${role}`, systemPrompt].filter(Boolean).join('\n\n');
}

function claudeCodeArgs({ agent, allowance, sessionId, cwd, shim }: PresetCall): string[] {
  return [
    // Without --bare, hooks in the repository would run unasked. Only partial messages count output tokens as they go.
    ...['--bare', '--print', '--output-format=stream-json', '--verbose', '--include-partial-messages'],
    ...claudeCodePermissions(agent.allowedTools),
    ...flag('mcp-config', JSON.stringify({ mcpServers: { unknot: { command: shim, args: ['mcp'] } } })),
    ...flag('model', agent.model),
    ...flag('append-system-prompt', instructionsFor(agent)),
    ...flag('max-turns', agent.maxTurns),
    ...flag('max-budget-usd', allowance.maxCostUsd),
    ...flag('resume', sessionId),
    ...extraFolders(agent, cwd),
  ];
}

function claudeCodePermissions(allowedTools?: string[]): string[] {
  const rules = (allowedTools ?? ['Bash', 'Read', 'Edit']).map((rule) => {
    // In its bare mode Claude Code writes files with Edit.
    if (/^write$/i.test(rule)) return 'Edit';
    return /^[a-z]+(\(|$)/.test(rule) ? rule[0]!.toUpperCase() + rule.slice(1) : rule;
  });
  const tools = new Set(rules.map((rule) => rule.replace(/\(.*/s, '')));
  // A rule for Read or Edit would open every path to it. The mode alone keeps them to the working folders.
  const granted = rules.filter((rule) => rule !== 'Read' && rule !== 'Edit');
  return [
    `--permission-mode=${rules.includes('Edit') ? 'acceptEdits' : 'dontAsk'}`,
    `--allowedTools=${[...granted, 'mcp__unknot'].join(',')}`,
    ...(allowedTools ? [`--tools=${[...tools].join(',')}`] : []),
  ];
}

function codexArgs({ agent, sessionId, cwd, shim, secretNames }: PresetCall): string[] {
  // These JSON values are TOML values too.
  const settings = Object.entries({
    'mcp_servers.unknot.command': shim,
    'mcp_servers.unknot.args': ['mcp'],
    'mcp_servers.unknot.env_vars': ['UNKNOT_HOME', RUN_VARIABLE, SECRETS_VARIABLE, ...secretNames],
    'mcp_servers.unknot.tool_timeout_sec': TOOL_TIMEOUT_MS / 1000,
    'mcp_servers.unknot.default_tools_approval_mode': 'approve',
    'mcp_servers.unknot.required': true,
    developer_instructions: instructionsFor(agent),
  }).flatMap(([name, value]) => (value ? [`--config=${name}=${JSON.stringify(value)}`] : []));
  return [
    ...['exec', '--json', '--sandbox=workspace-write', '--skip-git-repo-check'],
    ...settings,
    ...flag('model', agent.model),
    ...extraFolders(agent, cwd),
    ...(sessionId ? ['resume', '--', sessionId] : []),
    '-',
  ];
}

function extraFolders({ allowedPaths = [] }: Agent, cwd: string): string[] {
  return allowedPaths.flatMap((path) => flag('add-dir', resolve(cwd, path)));
}

function flag(name: string, value?: string | number): string[] {
  return value ? [`--${name}=${value}`] : [];
}
