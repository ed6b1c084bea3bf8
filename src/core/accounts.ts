// Which work counts toward the same usage limit.
import type { Agent, Settings } from './plan/schema';

export interface Account {
  /** For people. */
  name: string;
  /** Equal for work on one account. It may hold a part of an agent's `env`, so it is never shown. */
  key: string;
}

const NAMES = new Map([
  ['claude-code', 'Claude Code'],
  ['codex', 'Codex'],
  ['bedrock', 'Bedrock'],
  ['vertex', 'Vertex'],
]);

/** Variables by which a program is given another login or another server. */
const CHOOSES_ACCOUNT = /KEY|TOKEN|URL|CONFIG|HOME|PROFILE|_USE_/;

export function accountOfModel(model: string): Account {
  const name = NAMES.get(model.split(':')[0]!) ?? 'the model API';
  return { name, key: name };
}

/** Undefined for an agent that is a plain command, whose limits Unknot cannot see. */
export function accountOfAgent(
  agent: Agent,
  taskEnv: Record<string, string> | undefined,
  { agentModel }: Pick<Settings, 'agentModel'>,
): Account | undefined {
  const { preset, command, args = [], model } = agent;
  if (!preset) return command ? undefined : accountOfModel(model ?? agentModel);
  const login = Object.entries({ ...agent.env, ...taskEnv }).filter(([name]) => CHOOSES_ACCOUNT.test(name));
  const name = NAMES.get(preset) ?? `the agent "${agent.name}"`;
  // One ACP program may serve the models of several providers.
  const program = preset === 'acp' ? [command, ...args, model] : [name];
  return { name, key: [...program, ...login.sort().flat()].join('\n') };
}
