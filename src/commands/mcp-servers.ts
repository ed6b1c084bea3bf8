// An agent's MCP servers, as they are handed to another program. Arguments are there for every user of the machine to
// see, so the values of `env` and `headers` travel in variables of their own.
import { EnvironmentError } from '../core/errors';
import type { Agent } from '../core/plan/schema';
import type { ServerLaunch } from '../acp/call';
import { SECRET_NAME, SECRETS_VARIABLE, secretValues } from '../system/secrets';

const REFERENCE = /\$\{([A-Za-z_]\w*)\}/g;

/** A server's `env` or `headers`, with the worker's variables filled in. */
export function valuesOf(agent: Agent, server: string, workerEnv: NodeJS.ProcessEnv): Record<string, string> {
  const { env, headers } = agent.mcpServers![server]!;
  const read = (_reference: string, name: string): string => {
    if (Object.hasOwn(workerEnv, name) && workerEnv[name] !== undefined) return workerEnv[name];
    throw new EnvironmentError(
      `mcpServers.${server} asks for ${name}, which is not set. Set it where the worker starts.`,
    );
  };
  const entries = Object.entries(env ?? headers ?? {});
  return Object.fromEntries(entries.map(([name, value]) => [name, value.replace(REFERENCE, read)]));
}

/** The variables that the program must have for `serverLaunches`. */
export function serverVariables(agent: Agent, workerEnv: NodeJS.ProcessEnv): Record<string, string> {
  const entries = Object.keys(agent.mcpServers ?? {}).flatMap((server, place) =>
    Object.values(valuesOf(agent, server, workerEnv)).map((value, index) => [carrier(place, index), value]),
  );
  return Object.fromEntries(entries);
}

/** What the agent's servers are given from the worker's variables under a name that tells of a secret. */
export function serverSecrets({ mcpServers = {} }: Agent, workerEnv: NodeJS.ProcessEnv): string[] {
  const names = Object.values(mcpServers)
    .flatMap(({ env, headers }) => Object.entries(env ?? headers ?? {}))
    .flatMap(([key, value]) => [...value.matchAll(REFERENCE)].map(([, name]) => [key, name!] as const))
    .filter((pair) => pair.some((name) => SECRET_NAME.test(name)))
    .map(([, name]) => name);
  return secretValues(workerEnv, names);
}

/**
 * The variables that tell a process whose it is. Some agents start a server with next to no environment, and without
 * these it would pass for a person's, and be missed when the attempt's processes are stopped.
 */
export function marksIn(env: Record<string, string>): string[] {
  const secrets = env[SECRETS_VARIABLE]!.split(',');
  return Object.keys(env).filter((name) => /^UNKNOT_(?!MCP_)/.test(name) && !secrets.includes(name));
}

export function serverLaunches({ mcpServers = {} }: Agent, marks: string[]): ServerLaunch[] {
  return Object.entries(mcpServers).map(([name, { command, args = [], env, url, headers }], place) => {
    const carriers = Object.keys(env ?? headers ?? {}).map((key, index) => [key, carrier(place, index)] as const);
    if (url) return { name, url, headers: Object.fromEntries(carriers) };
    if (carriers.length === 0) return { name, command: command!, args, variables: marks };
    const script = `export ${carriers.map(([key, variable]) => `${key}="$${variable}"`).join(' ')}; exec "$@"`;
    const variables = [...marks, ...carriers.map(([, variable]) => variable)];
    return { name, command: '/bin/sh', args: ['-c', script, 'sh', command!, ...args], variables };
  });
}

function carrier(server: number, value: number): string {
  return `UNKNOT_MCP_${server}_${value}`;
}
