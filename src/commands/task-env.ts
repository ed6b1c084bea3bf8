import { EnvironmentError } from '../core/errors';
import type { Attempt } from '../core/work';
import type { Host } from '../host/host';
import { variableIn } from '../system/secrets';

/** The task's and its agent's `env`, with each `${NAME}` read from the mission's environment. */
export function resolvedEnv(host: Host, { env }: Attempt): Record<string, string> {
  return Object.fromEntries(Object.entries(env).map(([name, value]) => [name, resolveValue(name, value, host.env)]));
}

function resolveValue(name: string, value: string, workerEnv: NodeJS.ProcessEnv): string {
  const source = variableIn(value);
  if (source === undefined) return value;
  if (Object.hasOwn(workerEnv, source) && workerEnv[source] !== undefined) return workerEnv[source];
  throw new EnvironmentError(
    `env.${name} asks for ${source}, which is not set. Set it where the mission is run, or where the worker starts.`,
  );
}
