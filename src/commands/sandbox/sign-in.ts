// What an agent's own program keeps inside a sandbox: its login, its variables and its model's hosts.
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { Agent } from '../../core/plan/schema';
import { hostsIn } from '../../core/sandbox/hosts';

export interface SignIn {
  /** Holds its sessions and its login, which it renews. */
  folder?: string;
  /** Names in that folder of what the program would run or obey later, outside any sandbox. */
  settings: string[];
  /** Names there of what the user's other sessions read as they run. */
  private: string[];
  /** How the paths begin that the program tries to write for its own upkeep, and does without. */
  upkeep: string[];
  reads: string[];
  variables: RegExp;
  hosts: string[];
}

type Env = NodeJS.ProcessEnv;

export const homeOf = (env: Env): string => env.HOME || homedir();

/** Undefined for the built-in agent, whose model the worker calls. */
export function signInOf({ preset, mcpServers = {} }: Agent, env: Env): SignIn | undefined {
  const signIn = preset && { 'claude-code': claudeCode, codex, acp }[preset](env);
  const servers = hostsIn(...Object.values(mcpServers).map(({ url }) => url));
  return signIn && { ...signIn, hosts: [...signIn.hosts, ...servers] };
}

function claudeCode(env: Env): SignIn {
  const home = homeOf(env);
  const folder = env.CLAUDE_CONFIG_DIR || join(home, '.claude');
  const own = {
    folder,
    upkeep: [
      ...['.claude.json', '.cache/claude', '.local/share/claude', '.local/state/claude'].map((name) =>
        join(home, name),
      ),
      join(folder, '.claude.json'),
      join(folder, 'plugins'),
    ],
    settings: [
      'settings.json',
      'settings.local.json',
      '.claude.json',
      'CLAUDE.md',
      ...'agents commands hooks local plugins rules skills'.split(' ').map((name) => `${name}/`),
    ],
    private: ['shell-snapshots', 'session-env', 'ide'],
  };
  const reads = [join(home, '.claude.json')];
  const gateway = hostsIn(env.ANTHROPIC_BASE_URL, env.ANTHROPIC_BEDROCK_BASE_URL, env.ANTHROPIC_VERTEX_BASE_URL);
  if (env.CLAUDE_CODE_USE_BEDROCK) {
    const region = env.AWS_REGION || 'us-east-1';
    const hosts = ['bedrock-runtime', 'bedrock', 'sts', 'portal.sso'].map((name) => `${name}.${region}.amazonaws.com`);
    return {
      ...own,
      reads: [...reads, join(home, '.aws')],
      variables: /^(ANTHROPIC|CLAUDE|AWS)_/,
      hosts: [...gateway, ...hosts],
    };
  }
  if (env.CLAUDE_CODE_USE_VERTEX) {
    const hosts = ['aiplatform', `${env.CLOUD_ML_REGION}-aiplatform`, 'oauth2'].map((name) => `${name}.googleapis.com`);
    return {
      ...own,
      reads: [...reads, join(home, '.config/gcloud')],
      variables: /^(ANTHROPIC|CLAUDE|GOOGLE)_/,
      hosts: [...gateway, ...hosts],
    };
  }
  const hosts = gateway.length > 0 ? gateway : ['api.anthropic.com', 'platform.claude.com', 'console.anthropic.com'];
  return { ...own, reads, variables: /^(ANTHROPIC|CLAUDE)_/, hosts };
}

function codex(env: Env): SignIn {
  const folder = env.CODEX_HOME || join(homeOf(env), '.codex');
  return {
    folder,
    upkeep: [join(folder, 'skills/.system'), join(folder, 'plugins')],
    settings: ['config.toml', 'AGENTS.md', 'hooks.json', 'rules/', 'prompts/', 'plugins/', 'skills/'],
    private: ['shell_snapshots'],
    reads: [],
    variables: /^(OPENAI|CODEX)_/,
    hosts: env.OPENAI_BASE_URL ? hostsIn(env.OPENAI_BASE_URL) : ['api.openai.com', 'chatgpt.com', 'auth.openai.com'],
  };
}

/** It may be any program, so its folder and its hosts are for the user to list. */
function acp(env: Env): SignIn {
  return {
    settings: [],
    private: [],
    upkeep: [],
    reads: [],
    variables: /_API_KEY$/,
    hosts: hostsIn(env.ANTHROPIC_BASE_URL, env.OPENAI_BASE_URL),
  };
}
