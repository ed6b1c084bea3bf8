import { seatsOf } from '../plan/resources';
import type { Agent, TaskSpec } from '../plan/schema';
import { secretVariablesOf } from '../plan/facts';
import type { Assignment } from '../task/protocol';
import { tail } from '../text';
import { STORED_TAIL } from '../work';
import { ownerOf } from './clean-ups';
import { itemsOf } from './indexes';
import { groupOrSelf, inputsOf, servicesOf } from './inputs';
import { payersOf } from './spending';
import { tasksOf, type Mission, type MissionData } from './state';
import { dependenciesOf, type Task } from './task';

/** Characters that the dependencies' results share in a task's input. Longer results also go by reference. */
const RESULTS_LIMIT = 200_000;

export function assignmentFor(mission: Mission, task: Task): Assignment {
  const { data, tasks } = mission;
  const { notifications, approvalGates, alerts, sla, lockTimeout, budget, ...settings } = data.plan.settings;
  const owner = groupOrSelf(mission, task);
  const dependencies = tasksOf(mission, dependenciesOf(owner.spec)).flatMap((each) => [
    each,
    ...itemsOf(mission.index, each),
  ]);
  const done = dependencies.filter(({ status }) => status === 'done');
  const services = servicesOf(mission, task).map(({ spec }) => spec.id);
  const share = Math.max(STORED_TAIL, Math.floor(RESULTS_LIMIT / done.length));
  return {
    rules: data.rules,
    missionId: data.missionId,
    run: task.run,
    hostId: data.surroundings.hostId,
    root: data.surroundings.root,
    spec: { ...task.spec, dependsOn: [], requires: [], notifications: undefined },
    agents: agentsFor(task.spec, data),
    settings: {
      ...settings,
      commandHeartbeatTimeout: settings.commandHeartbeatTimeout ?? data.surroundings.commandHeartbeatTimeout,
    },
    variables: data.plan.variables,
    secrets: secretVariablesOf(data.plan),
    hooks: approvalGates.map(({ hook }) => hook),
    hasModelKey: data.surroundings.hasModelKey,
    sharesBudget: payersOf(mission, task).length > 0,
    needsSeat: seatsOf(data.plan, task.spec).length > 0 || undefined,
    spawnedByAgent: task.spawnedByAgent,
    attempts: task.attempts,
    usage: task.usage,
    dependencies: done.map(({ spec, result }) => ({
      id: spec.id,
      output: { ...result!.output, tail: tail(result!.output.tail, share) },
    })),
    absorbed: owner.absorbed.filter((id) => tasks.get(id)?.status !== 'done'),
    inputs:
      task.spec.references || ownerOf(mission, task).spec.forEach !== undefined ? inputsOf(mission, task) : undefined,
    usesServices: services.length > 0 || undefined,
    services: services.length > 0 ? services : undefined,
    inheritsSandbox: (task.parent !== undefined && task.spec.sandbox !== undefined) || undefined,
    notes: task.notes,
    questions: data.questions.filter(({ to }) => to === task.spec.id).map(({ to, ...question }) => question),
  };
}

function agentsFor(spec: TaskSpec, { plan: { team, settings } }: MissionData): Agent[] {
  const names = [
    spec.assignTo,
    spec.retryPolicy?.fallbackAgent,
    settings.defaultRetryPolicy?.fallbackAgent,
    team.find(({ name }) => name === spec.assignTo)?.reportsTo,
    ...(settings.escalationPolicy?.levels.map(({ target }) => target) ?? []),
  ];
  return team.filter(({ name }) => names.includes(name));
}
