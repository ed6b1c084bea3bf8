// Which models an environment can reach, and which one a mission uses when it has no key.
import { modelUsesOf, type Cast } from '../core/plan/facts';
import type { Plan } from '../core/plan/schema';
import { DEFAULT_MODEL } from '../core/model-table';
import { providerOf } from './providers';
import { anthropic } from './providers/anthropic';

/** What must be set or installed before this model can be called, such as "set ANTHROPIC_API_KEY". */
export function lackOf(model: string, env: NodeJS.ProcessEnv): string | undefined {
  return providerOf(model).provider.lack(env);
}

/** Whether the Messages API is served by someone other than Anthropic, who may know models by any name. */
export function hasOwnServer({ ANTHROPIC_BASE_URL: url }: NodeJS.ProcessEnv): boolean {
  return Boolean(url) && !/^https:\/\/api\.anthropic\.com(\/|$)/.test(url!);
}

/** With no API key, a mission that has a `claude-code` agent decides and judges through that program. */
export function settingsWithin({ team, settings }: Omit<Cast, 'tasks'>, env: NodeJS.ProcessEnv): Plan['settings'] {
  if (!team.some(({ preset }) => preset === 'claude-code') || lackOf('claude-code', env)) return settings;
  const reachable = (model: string): string => {
    if (providerOf(model).provider !== anthropic || !anthropic.lack(env)) return model;
    return model === DEFAULT_MODEL ? 'claude-code' : `claude-code:${model}`;
  };
  const { orchestratorModel, judgeModel } = settings;
  return {
    ...settings,
    orchestratorModel: reachable(orchestratorModel),
    ...(judgeModel && { judgeModel: reachable(judgeModel) }),
  };
}

/** Why the mission cannot run on a worker with this environment, and what to do about it. */
export function missingModel(plan: Cast, env: NodeJS.ProcessEnv): string | undefined {
  const uses = modelUsesOf({ ...plan, settings: settingsWithin(plan, env) });
  const lacks = uses.map(({ model }) => lackOf(model, env));
  const lack = lacks.find(Boolean);
  if (!lack) return undefined;
  const unmet = uses.filter((_use, index) => lacks[index] === lack).map(({ purpose }) => purpose);
  return `a model is needed for ${unmet.join(' and for ')}: ${lack} where the worker runs`;
}
