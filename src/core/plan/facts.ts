import type { Plan } from './schema';
import { quoteList } from '../text';

export type Cast = Pick<Plan, 'team' | 'tasks' | 'settings'>;

/** Built-in Claude agents that a task may come to use: its own, or one that it falls back to. */
export function claudeAgentsOf(plan: Cast): string[] {
  const { defaultRetryPolicy, escalationPolicy } = plan.settings;
  const superiors = new Map(plan.team.map((agent) => [agent.name, agent.reportsTo]));
  const used = new Set<string | undefined>();

  for (const { assignTo, retryPolicy } of plan.tasks) {
    if (assignTo === undefined) continue;
    const policy = retryPolicy ?? defaultRetryPolicy;
    used.add(assignTo);
    if (policy || escalationPolicy) used.add(policy?.fallbackAgent ?? superiors.get(assignTo));
    for (const level of escalationPolicy?.levels ?? []) if (level.handler === 'agent') used.add(level.target);
  }
  return plan.team.filter((agent) => used.has(agent.name) && !agent.command && !agent.preset).map(({ name }) => name);
}

/** The models without which the mission cannot run, each with what it is for. */
export function modelUsesOf(plan: Cast): { model: string; purpose: string }[] {
  const { agentModel, orchestratorModel, judgeModel = orchestratorModel, resolver } = plan.settings;
  const agents = claudeAgentsOf(plan);
  const modelOf = (name: string): string => plan.team.find((agent) => agent.name === name)!.model ?? agentModel;
  const uses = [...new Set(agents.map(modelOf))].map((model) => {
    const names = agents.filter((name) => modelOf(name) === model);
    return { model, purpose: `the Claude agent${names.length > 1 ? 's' : ''} ${quoteList(names)}` };
  });
  const reviewed = plan.tasks.filter((task) => task.expectations.some(({ type }) => type === 'llm_review'));
  if (reviewed.length > 0) {
    uses.push({ model: judgeModel, purpose: `the llm_review of ${quoteList(reviewed.map(({ id }) => id))}` });
  }
  if (resolver === 'llm') uses.push({ model: orchestratorModel, purpose: '"resolver: llm"' });
  return uses;
}

/** The worker's variables that notification channels name as `${NAME}`. */
export function secretVariablesOf(plan: Pick<Plan, 'settings'>): string[] {
  const references = JSON.stringify(plan.settings.notifications.channels).matchAll(/\$\{([A-Za-z_]\w*)\}/g);
  return [...new Set([...references].map(([, name]) => name!))];
}
