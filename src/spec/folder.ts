import { existsSync } from 'node:fs';
import { join, relative } from 'node:path';
import { parseEnv } from 'node:util';
import { z } from 'zod';
import { missionSchema } from '../core/plan/schema/mission';
import { hasOwnServer } from '../models/access';
import { SETTINGS_FILES } from '../system/project';
import { checkResources } from './check-task';
import { reportRepeats } from './names';
import { type Findings, placed, type Placed } from './place';
import { childOf, isMapping, type Mapping, plainCopy } from './plain-data';
import { adaptAgent, dropFields } from './polpo';
import { type Agent, agentSchema } from '../core/plan/schema/agent';
import { readShape } from './shape';
import { readSource } from './source-file';
import { readText } from './text-file';

export interface Folder {
  /** Strongest first. */
  settings: Placed<unknown>[];
  agents: Placed<Agent>[];
  /** As written, so that a mission can change single fields. */
  resources?: Mapping;
}

const list = z.array(z.unknown()).default([]);
const mapping = z.looseObject({});

/** What a folder gives every mission that starts in it. */
export function loadFolder(folder: string, env: NodeJS.ProcessEnv, findings: Findings): Folder {
  findings.takesAnyModel = hasOwnServer({ ...readFolderEnv(folder), ...env });
  const open = (name: string): Placed<unknown> | undefined => {
    const path = join(folder, name);
    if (!existsSync(path)) return undefined;
    const source = readSource(path, displayName(path));
    const place = findings.in(source);
    return { value: plainCopy(source.value, place) ?? undefined, place };
  };

  const [own, ...ignored] = SETTINGS_FILES.flatMap((name) => open(name) ?? []);
  for (const { place } of ignored) place.warn(`is ignored, as only the first of ${SETTINGS_FILES.join(', ')} is read`);
  const [polpo, agents, teams] = ['polpo', 'agents', 'teams'].map((name) => open(`.polpo/${name}.json`));

  const ofOwn = own && readOwn(own);
  const parts: (Folder | undefined)[] = [ofOwn, { settings: [], agents: readAgents(agents) }];
  parts.push({ settings: [], agents: itemsOf(teams).flatMap(readTeam) }, polpo && readPolpo(polpo));
  const byName = new Map<string, Placed<Agent>>();
  for (const agent of parts.flatMap((part) => part?.agents ?? [])) {
    if (!byName.has(agent.value.name)) byName.set(agent.value.name, agent);
  }
  const settings = [...parts.flatMap((part) => part?.settings ?? []), ...modelsFrom(env, findings)];
  return { settings, agents: [...byName.values()], resources: ofOwn?.resources };
}

/** The variables of `.polpo/.env`. */
export function readFolderEnv(folder: string): Record<string, string> {
  const path = join(folder, '.polpo', '.env');
  return existsSync(path) ? ({ ...parseEnv(readText(path, displayName(path))) } as Record<string, string>) : {};
}

function modelsFrom(env: NodeJS.ProcessEnv, findings: Findings): Placed<unknown>[] {
  return Object.entries({ POLPO_MODEL: 'agentModel', POLPO_JUDGE_MODEL: 'judgeModel' }).flatMap(([name, setting]) => {
    const value = { [setting]: env[name] };
    return env[name] ? [{ value, place: findings.in({ value, locate: () => ({ file: `$${name}` }) }) }] : [];
  });
}

function displayName(path: string): string {
  const near = relative(process.cwd(), path);
  return near.startsWith('..') ? path : near;
}

function readOwn(file: Placed<unknown>): Folder {
  const { settings, team, resources, $schema, ...topLevel } = mappingOf(file);
  const { place } = file;
  const agents = readAgents({ value: team, place: place.at('team') });
  reportRepeats(agents, 'name', 'agent');
  checkResources(readShape(missionSchema.shape.resources, resources, place.at('resources')), place.at('resources'));
  return {
    resources: resources as Mapping | undefined,
    settings: [
      { value: settings, place: place.at('settings') },
      { value: topLevel, place },
    ],
    agents,
  };
}

function readPolpo(file: Placed<unknown>): Folder {
  const { settings, project, teams, team, $schema, ...rest } = mappingOf(file);
  const { place } = file;
  dropFields(rest, /^/, place);
  const allTeams = [...itemsOf({ value: teams, place: place.at('teams') }), { value: team, place: place.at('team') }];
  return {
    settings: [
      { value: settings, place: place.at('settings') },
      { value: project === undefined ? {} : { project }, place },
    ],
    agents: allTeams.flatMap(readTeam),
  };
}

function readTeam(team: Placed<unknown>): Placed<Agent>[] {
  return readAgents({ value: mappingOf(team).agents, place: team.place.at('agents') });
}

/** A list of agents, or of Polpo's `{agent, teamName}`. */
function readAgents(agents: Placed<unknown> | undefined): Placed<Agent>[] {
  return itemsOf(agents).map((item) => {
    const inner = childOf(item.value, 'agent');
    const { value, place } = isMapping(inner) ? { value: inner, place: item.place.at('agent') } : item;
    if (isMapping(value)) adaptAgent(value, place);
    return { value: { ...readShape(agentSchema, value, place), volatile: false }, place };
  });
}

function itemsOf(items: Placed<unknown> | undefined): Placed<unknown>[] {
  return items ? placed(readShape(list, items.value, items.place), items.place) : [];
}

function mappingOf({ value = {}, place }: Placed<unknown>): Mapping {
  return readShape(mapping, value, place);
}
