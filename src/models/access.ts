// Which models an environment can reach.
import { needsModelKey } from '../core/plan/facts';
import type { Plan } from '../core/plan/schema';
import { providerOf } from './providers';

/** What must be set or installed before this model can be called, such as "set ANTHROPIC_API_KEY". */
export function lackOf(model: string, env: NodeJS.ProcessEnv): string | undefined {
  return providerOf(model).provider.lack(env);
}

/** Why the mission cannot run on a worker with this environment, and what to do about it. */
export function missingModel(
  plan: Pick<Plan, 'team' | 'tasks' | 'settings'>,
  env: NodeJS.ProcessEnv,
): string | undefined {
  return lackOf(plan.settings.orchestratorModel, env) && needsModelKey(plan);
}
