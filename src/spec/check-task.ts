import type { z } from 'zod';
import { LIMIT } from '../core/locks/protocol';
import { resourceOf } from '../core/plan/resources';
import { checkRules, type Known } from './check-rules';
import { canonical, reportRepeats } from './names';
import { type Place, placed, type Placed } from './place';
import type { Plan, TaskSpec } from '../core/plan/schema';
import type { taskSchema } from '../core/plan/schema/task';
import { quote } from './suggest';

/** Checks all of a task but its references to other tasks, and fills in its id and its agent. */
export function completeTask(
  { value, place }: Placed<z.output<typeof taskSchema>>,
  resources: Plan['resources'],
  known: Known,
): TaskSpec {
  const { outputs, if: condition, ...rest } = value;
  const task: TaskSpec = { ...rest, id: canonical(value.id ?? value.title), title: canonical(value.title) };
  if (outputs)
    task.outputs = Array.isArray(outputs)
      ? Object.fromEntries(outputs.map((name) => [name, { type: 'string' }]))
      : outputs;
  if (condition !== undefined)
    task.if = String(condition)
      .replace(/^\s*\$?\{\{(.*)\}\}\s*$/s, '$1')
      .trim();
  assign(task, place, known);
  checkClaims(task, place.at('resources'), resources);
  checkExpectations(task, place.at('expectations'));
  checkRules(task.notifications, place.at('notifications'), known);
  return task;
}

export function checkResources(resources: Plan['resources'], place: Place): void {
  for (const [name, { scope }] of Object.entries(resources)) {
    checkResourceName(name, place.at(name));
    if (scope === 'project' && name.startsWith(LIMIT))
      place.at(name).fault(`among a project's locks, names that start with "${LIMIT}" are reserved; choose another`);
  }
}

function checkResourceName(name: string, place: Place): void {
  if (name.startsWith('file:'))
    place.fault('names that start with "file:" are reserved for locks on files; choose another');
}

function assign(task: TaskSpec, place: Place, { agents }: Known): void {
  const { retryPolicy: policy } = task;
  if (policy?.fallbackAgent !== undefined) {
    policy.fallbackAgent = agents.resolve(policy.fallbackAgent, place.at('retryPolicy', 'fallbackAgent'));
  }
  const [work, other] = (['run', 'workflow', 'activity', 'assignTo'] as const).filter(
    (field) => task[field] !== undefined,
  );
  if (other) place.at(other).fault(`a task has either ${work} or ${other}; remove one`);
  if (task.sandbox && (work === 'workflow' || work === 'activity'))
    place.at('sandbox').fault(`your own ${work} runs in your own worker, where Unknot cannot confine it`);
  if (work && work !== 'assignTo') return;
  if (task.assignTo !== undefined) task.assignTo = agents.resolve(task.assignTo, place.at('assignTo'));
  if (!task.description?.trim()) {
    const blamed = task.assignTo === undefined && task.description === undefined ? 'run' : 'description';
    place.at(blamed).fault('a task needs a command in "run", or a "description" for an agent');
  } else if (agents.all.length === 0 && task.assignTo === undefined) {
    place.at('assignTo').fault('the mission has no agent; give the task a command in "run"');
  }
  task.assignTo ??= agents.all[0];
}

function checkClaims(task: TaskSpec, place: Place, resources: Plan['resources']): void {
  const claims = placed(task.resources, place);
  reportRepeats(claims, 'name', 'resource');
  for (const { value: claim, place: at } of claims) {
    checkResourceName(claim.name, at);
    const { capacity } = resourceOf({ resources }, claim.name);
    if (claim.count <= capacity) continue;
    at.at('count').fault(
      `asks for ${claim.count} of ${quote(claim.name)}, whose capacity is ${capacity}; ` +
        'ask for less, or raise its capacity under resources',
    );
  }
}

function checkExpectations(task: TaskSpec, place: Place): void {
  for (const { value: expectation, place: at } of placed(task.expectations, place)) {
    if (expectation.type !== 'llm_review') continue;
    const { criteria, dimensions } = expectation;
    if (criteria === undefined && !dimensions) at.at('criteria').fault('an llm_review needs criteria or dimensions');
    if (!dimensions) continue;
    reportRepeats(placed(dimensions, at.at('dimensions')), 'name', 'dimension');
    if (dimensions.every(({ weight }) => weight === 0))
      at.at('dimensions').fault('at least one weight must be more than 0');
  }
}
