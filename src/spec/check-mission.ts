import { resolve } from 'node:path';
import type { Producer } from '../core/plan/references';
import { checkCleanUps, checkFlow, checkServices } from './check-flow';
import { checkGraph } from './check-graph';
import { checkCondition, checkRules, type Known, resolveChannels } from './check-rules';
import { checkAgent } from './check-agent';
import { checkSettings, resolveSettings } from './check-settings';
import { checkResources, completeTask } from './check-task';
import { isPlan, unwrap } from './document-forms';
import type { Fault } from './faults';
import { type Folder, loadFolder } from './folder';
import { warnOfHiddenFailures } from './hidden-failures';
import { merge, mergeSettings } from './merge-settings';
import { canonical, Names, reportRepeats } from './names';
import type { Params } from './parameters';
import { Findings, type Place, placed, type Placed, type Source, unwritten } from './place';
import { isMapping, plainCopy } from './plain-data';
import { adaptMission, adaptTask } from './polpo';
import type { Agent, Plan, Settings, TaskSpec } from '../core/plan/schema';
import { agentSchema } from '../core/plan/schema/agent';
import { missionSchema, PLAN_FORMAT } from '../core/plan/schema/mission';
import { taskSchema } from '../core/plan/schema/task';
import { scopeOf } from './references';
import { readShape } from './shape';
import { readSource } from './source-file';
import { quote } from './suggest';
import type { Barrier } from './task-graph';
import { readTiming } from './timing';

export interface CheckOptions {
  /** Where the mission starts: its settings files are read, and `workDir` is relative to it. */
  folder: string;
  params?: Params;
  /** Read for POLPO_MODEL and POLPO_JUDGE_MODEL. The process's own by default. */
  env?: NodeJS.ProcessEnv;
}

export interface Checked {
  plan: Plan;
  warnings: Fault[];
}

/** Takes a mission, a playbook, a Polpo mission record or a plan. Throws a MissionError with every fault. */
export function checkMission(document: unknown, options: CheckOptions): Checked {
  return check(unwritten(document), options);
}

/** As `checkMission`, with the file, line and column of each fault. A relative path starts at `folder`. */
export function readMissionFile(path: string, options: CheckOptions): Checked {
  return check(readSource(resolve(options.folder, path), path), options);
}

/** Of a running mission. `others` may be left out for a task that reads none of them. */
export type TaskSetting = Pick<Plan, 'team' | 'resources' | 'settings' | 'parameterValues'> & { others?: Producer[] };

/** For a task that joins a running mission. Its references to other tasks are left to the caller. */
export function checkTask(document: unknown, plan: TaskSetting): TaskSpec {
  const findings = new Findings();
  const place = findings.in(unwritten(document));
  const copy = plainCopy(document, place);
  if (isMapping(copy)) adaptTask(copy, place);
  const known = knownTo(plan.team, plan.settings, { droppedChannels: [], channelsOptional: true });
  const value = completeTask({ value: readShape(taskSchema, copy, place), place }, plan.resources, known);
  const task = checkFlow({ value, place }, scopeOf([...(plan.others ?? []), value], plan.parameterValues));
  findings.conclude();

  const requires = new Set(task.requires.map(canonical));
  const dependsOn = [...new Set(task.dependsOn.map(canonical))].filter((id) => !requires.has(id));
  return { ...task, dependsOn, requires: [...requires] };
}

/** The settings and agents that a mission with none of its own would get. */
export function readFolder(folder: string): { settings: Settings; agents: Agent[]; warnings: Fault[] } {
  const findings = new Findings();
  const { settings: layers, agents } = loadFolder(folder, process.env, findings);
  const settings = mergeSettings(layers, folder, findings.in(unwritten({})));
  checkSettings(settings);
  agents.forEach(checkAgent);
  return { warnings: findings.conclude(), settings: settings.value, agents: agents.map(({ value }) => value) };
}

function check(source: Source, { folder: path, params = {}, env = process.env }: CheckOptions): Checked {
  const findings = new Findings();
  const { value: document, place, polpoStyle } = unwrap(source.value, findings.in(source), params);
  // A plan has all that its folder gave it, and must not pick up what another folder has.
  const again = isPlan(source.value);
  const folder: Folder = again ? { settings: [], agents: [] } : loadFolder(path, env, findings);

  const own = { value: document.settings, place: place.at('settings') };
  const settings = mergeSettings([own, ...folder.settings], path, own.place);
  adaptMission(document, place);
  const resources = folder.resources ? merge(folder.resources, document.resources ?? {}) : document.resources;
  const mission = readShape(missionSchema, { ...document, resources, settings: {} }, place);
  const needsAgent = mission.tasks.some(
    (task) => (task.run ?? task.workflow ?? task.activity ?? task.assignTo) === undefined,
  );
  const team = gatherTeam(placed(mission.team, place.at('team')), folder.agents, needsAgent ? place : undefined);
  const agents = team.map(({ value }) => value);
  const known = knownTo(agents, settings.value, { ...settings, channelsOptional: polpoStyle || again });

  checkSettings(settings);
  resolveSettings(settings, known);
  for (const { value: agent, place: at } of team) {
    if (agent.reportsTo !== undefined) agent.reportsTo = known.agents.resolve(agent.reportsTo, at.at('reportsTo'));
  }
  checkResources(mission.resources, place.at('resources'));
  checkRules(mission.notifications, place.at('notifications'), known);
  readTiming(mission, place);
  const tasks = placed(mission.tasks, place.at('tasks')).map((task) => ({
    value: completeTask(task, mission.resources, known),
    place: task.place,
  }));
  const scope = scopeOf(
    tasks.map(({ value }) => value),
    mission.parameterValues,
  );
  for (const task of tasks) task.value = checkFlow(task, scope);
  const barriers = checkBarriers(mission, place, known);
  checkCleanUps(tasks);
  checkGraph(tasks, barriers);
  checkServices(tasks, barriers, mission.resources);
  warnOfHiddenFailures(settings, team, tasks);

  const warnings = findings.conclude();
  const parts = { settings: settings.value, team: agents, tasks: tasks.map(({ value }) => value) };
  // Parsing once more puts the keys in the schema's order, so a plan that is checked again is the same byte for byte.
  const plan = missionSchema.parse({ ...mission, ...parts, planFormat: PLAN_FORMAT }) as Plan;
  return { plan, warnings: again ? [] : warnings };
}

/** The mission's agents and then the folder's. With none, and a place that needs one, the built-in Claude agent. */
function gatherTeam(own: Placed<Agent>[], ofFolder: Placed<Agent>[], needing?: Place): Placed<Agent>[] {
  reportRepeats(own, 'name', 'agent');
  [...own, ...ofFolder].forEach(checkAgent);
  const team = new Map(own.map((agent) => [canonical(agent.value.name), agent]));
  for (const agent of ofFolder) {
    const name = canonical(agent.value.name);
    team.get(name)?.place.warn(`the folder's settings also define an agent ${quote(name)}, which is used instead`);
    team.set(name, agent);
  }
  if (team.size === 0 && needing) return [{ value: agentSchema.parse({ name: 'claude' }), place: needing }];
  return [...team.values()];
}

function checkBarriers(
  mission: Pick<Plan, 'qualityGates' | 'checkpoints' | 'delays'>,
  place: Place,
  known: Known,
): Placed<Barrier>[] {
  mission.qualityGates.forEach(({ condition }, index) => {
    checkCondition(condition, place.at('qualityGates', index, 'condition'), ['avgScore', 'allPassed', 'tasks']);
  });
  const kinds = ['qualityGates', 'checkpoints', 'delays'] as const;
  const barriers = kinds.flatMap((kind) => placed<Barrier>(mission[kind], place.at(kind)));
  reportRepeats(barriers, 'name', 'gate, checkpoint or delay');
  for (const { value, place: at } of barriers) {
    value.notifyChannels = resolveChannels(value.notifyChannels, at.at('notifyChannels'), known);
  }
  return barriers;
}

function knownTo(team: Agent[], settings: Settings, channels: Omit<Known, 'agents' | 'channels'>): Known {
  const agents = team.map(({ name }) => name);
  return {
    ...channels,
    agents: new Names('agent', agents),
    channels: new Names('channel', Object.keys(settings.notifications.channels)),
  };
}
