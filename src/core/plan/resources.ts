// What a plan says about locks.
import { limitName } from '../locks/protocol';
import type { SizedClaim } from '../locks/table';
import type { Agent, Plan, TaskSpec } from './schema';

type Terms = Pick<Plan, 'resources' | 'settings' | 'team'>;

const MAX_NAMES = 50;

export function resourceOf({ resources }: Pick<Plan, 'resources'>, name: string): Plan['resources'][string] {
  return Object.hasOwn(resources, name) ? resources[name]! : { capacity: 1 };
}

export const isOfProject = (plan: Pick<Plan, 'resources'>, name: string): boolean =>
  resourceOf(plan, name).scope === 'project';

/** What a task must hold while it works, under the project's and its agent's `projectConcurrency`. */
export function seatsOf({ settings, team }: Terms, { assignTo }: TaskSpec): SizedClaim[] {
  const agent = team.find(({ name }) => name === assignTo);
  const seat = (name: string, capacity = 0): SizedClaim[] =>
    capacity > 0 ? [{ name, capacity, mode: 'exclusive', count: 1 }] : [];
  return [...seat(limitName(), settings.projectConcurrency), ...seat(limitName(assignTo), agent?.projectConcurrency)];
}

/** The most tasks that an agent can run at once in one mission. */
export const limitOfAgent = (agent: Agent | undefined): number =>
  Math.min(agent?.maxConcurrency ?? Infinity, agent?.projectConcurrency ?? Infinity);

/** The project's locks and limits that these tasks are known to need, one claim for each. */
export function projectClaimsOf(plan: Terms, specs: TaskSpec[]): SizedClaim[] {
  const claims = specs.flatMap((spec) => [
    ...seatsOf(plan, spec),
    ...namesIn(spec)
      .filter((name) => isOfProject(plan, name))
      .map((name): SizedClaim => ({ name, capacity: resourceOf(plan, name).capacity, mode: 'exclusive', count: 1 })),
  ]);
  return [...new Map(claims.map((claim) => [claim.name, claim])).values()];
}

/** Some names of the locks that are the mission's own. */
export function ownLockNames(plan: Pick<Plan, 'resources' | 'tasks'>): string[] {
  const names = new Set([...Object.keys(plan.resources), ...plan.tasks.flatMap(namesIn)]);
  return [...names].filter((name) => name.length <= 200 && !isOfProject(plan, name)).slice(0, MAX_NAMES);
}

/** Those that it declares, and those that its command plainly takes. */
function namesIn({ resources, run = '' }: TaskSpec): string[] {
  const taken = [...run.matchAll(/\bunknot lock acquire +(\w[\w.:/-]*)(?=$|[\s;&|)])/g)].map(([, name]) => name!);
  return [...resources.map(({ name }) => name), ...taken];
}
