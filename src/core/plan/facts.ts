import type { Agent, Plan, TaskSpec } from './schema';
import { quoteList } from '../text';

export type Cast = Pick<Plan, 'team' | 'tasks' | 'settings'>;

/** Which agents may come to do a task. */
export interface Staffing {
  team: Pick<Agent, 'name' | 'reportsTo'>[];
  settings: Partial<Pick<Plan['settings'], 'defaultRetryPolicy' | 'escalationPolicy'>>;
}

/** The names of the task's own agent, and of those that it may fall back or escalate to. */
export function possibleAgents(
  { team, settings: { defaultRetryPolicy, escalationPolicy } }: Staffing,
  { assignTo, retryPolicy }: Pick<TaskSpec, 'assignTo' | 'retryPolicy'>,
): string[] {
  if (assignTo === undefined) return [];
  const policy = retryPolicy ?? defaultRetryPolicy;
  const superior = team.find(({ name }) => name === assignTo)?.reportsTo;
  return [
    assignTo,
    policy || escalationPolicy ? (policy?.fallbackAgent ?? superior) : undefined,
    ...(escalationPolicy?.levels ?? []).map(({ handler, target }) => (handler === 'agent' ? target : undefined)),
  ].filter((name) => name !== undefined);
}

/** Built-in Claude agents that a task may come to use. */
export function claudeAgentsOf(plan: Cast): string[] {
  const used = new Set(plan.tasks.flatMap((task) => possibleAgents(plan, task)));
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
