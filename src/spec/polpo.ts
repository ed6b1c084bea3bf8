// Rewrites what Polpo accepts into what the schemas accept, in place, with a warning for all that is dropped.
// Values of the wrong type are left for the schemas to report.
import { adaptModel } from './models';
import type { Place } from './place';
import { childOf, isMapping, type Mapping, mappingsIn } from './plain-data';
import { AGENT_TOOLS } from '../core/plan/schema/agent';
import { quote } from './suggest';

const AGENT_FIELDS = /^(skills|reasoning|browserProfile|emailAllowedDomains|missionGroup|enable[A-Z]\w*)$/;
const AGENT_METADATA = /^(version|author|tags|createdAt)$/;
const SETTINGS =
  /^(logLevel|storage|databaseUrl|enableVolatileTeams|enableScheduler|reasoning|imageModel|modelAllowlist|orchestratorSkills|emailAllowedDomains)$/;
const RULE_FIELDS = /^(includeOutcomes|outcomeFilter|maxAttachmentSize|actions)$/;
const TOOLS =
  /^(register_outcome$|(http|ink|vault|browser|email|image|video|audio|excel|pdf|docx|search|whatsapp|phone)_)/;
const HOOKS = ['task:create', 'assessment:run', 'schedule:trigger', 'orchestrator:shutdown'];

export function adaptMission(mission: Mapping, place: Place): void {
  for (const [agent, at] of mappingsIn(mission.team, place.at('team'))) adaptAgent(agent, at);
  for (const [task, at] of mappingsIn(mission.tasks, place.at('tasks'))) adaptTask(task, at);
  adaptRules(mission.notifications, place.at('notifications'));
}

export function adaptTask(task: Mapping, place: Place): void {
  adaptModel(task.retryPolicy, 'escalateModel', place.at('retryPolicy'));
  adaptRules(task.notifications, place.at('notifications'));
}

export function adaptAgent(agent: Mapping, place: Place): void {
  dropFields(agent, AGENT_FIELDS, place);
  dropFields(agent, AGENT_METADATA, place);
  foldIdentity(agent);
  if (agent.preset === 'codex' && typeof agent.model === 'string')
    agent.model = agent.model.replace(/^(openai[:/])+/, '');
  else if (agent.command === undefined) adaptModel(agent, 'model', place);
  if (agent.command === undefined && agent.preset === undefined) adaptTools(agent, place.at('allowedTools'));
}

export function adaptSettings(settings: Mapping, place: Place): void {
  dropFields(settings, SETTINGS, place);
  dropFields(settings.sla, /^checkIntervalMs$/, place.at('sla'));
  for (const key of ['orchestratorModel', 'agentModel', 'judgeModel']) adaptModel(settings, key, place);
  adaptModel(settings.defaultRetryPolicy, 'escalateModel', place.at('defaultRetryPolicy'));
  adaptRules(settings.notifications, place.at('notifications'));

  for (const [gate, at] of mappingsIn(settings.approvalGates, place.at('approvalGates'))) {
    dropFields(gate, /^includeOutcomes$/, at);
    if (gate.hook === 'plan:execute') gate.hook = 'mission:execute';
    if (!HOOKS.includes(gate.hook as string)) continue;
    at.at('hook').fault(
      `Unknot has no hook "${gate.hook}", and ignoring the gate would let through what it holds back; ` +
        'move it to mission:execute, task:spawn, task:complete or task:fail, or remove it',
    );
    at.at('hook').spoil();
  }
}

/** Removes the channels that Unknot cannot deliver to, and returns their names. */
export function dropChannels(settings: Mapping, place: Place): string[] {
  const channels = childOf(settings.notifications, 'channels');
  if (!isMapping(channels)) return [];
  return Object.keys(channels).filter((name) => {
    const channel = channels[name];
    const at = place.at('notifications', 'channels', name);
    if (!isMapping(channel)) return false;
    const unsupported = unsupportedChannel(channel);
    if (unsupported) {
      at.warn(`${unsupported} is not supported, so nothing is sent to ${quote(name)}`);
      delete channels[name];
    } else if (channel.type === 'email') {
      dropFields(channel, /^apiKey$/, at, 'SMTP signs in with user and password');
    }
    return unsupported !== undefined;
  });
}

export function dropFields(mapping: unknown, fields: RegExp, place: Place, instead?: string): void {
  if (!isMapping(mapping)) return;
  for (const key of Object.keys(mapping).filter((name) => fields.test(name))) {
    place.at(key).warn(`Polpo's "${key}" is not supported and is ignored${instead ? `; ${instead}` : ''}`);
    delete mapping[key];
  }
}

function unsupportedChannel({ type, provider, host, apiKey }: Mapping): string | undefined {
  if (type === 'whatsapp') return 'the channel type "whatsapp"';
  const sender = provider ?? (host === undefined && apiKey !== undefined ? 'resend' : 'smtp');
  return type === 'email' && (sender === 'resend' || sender === 'sendgrid')
    ? `the email provider "${sender}"`
    : undefined;
}

function adaptRules(notifications: unknown, place: Place): void {
  for (const [rule, at] of mappingsIn(childOf(notifications, 'rules'), place.at('rules'))) {
    dropFields(rule, RULE_FIELDS, at);
    if (!Array.isArray(rule.events)) continue;
    rule.events = rule.events.map((event) => (typeof event === 'string' ? event.replace(/^plan:/, 'mission:') : event));
  }
}

function adaptTools(agent: Mapping, place: Place): void {
  const tools = agent.allowedTools;
  if (!Array.isArray(tools) || !tools.every((tool) => typeof tool === 'string')) return;
  const kept = tools.flatMap((tool, index) => {
    const name = tool.toLowerCase();
    if (name === '*') return agent.mcpServers ? [...AGENT_TOOLS, 'mcp__*'] : AGENT_TOOLS;
    if (name.startsWith('mcp__') && agent.mcpServers) return [tool];
    if (AGENT_TOOLS.includes(name)) return [name];
    if (TOOLS.test(name)) place.at(index).warn(`Polpo's tool ${quote(tool)} is not supported and is ignored`);
    else place.at(index).unknown('tool', tool, AGENT_TOOLS);
    return [];
  });
  agent.allowedTools = [...new Set(kept)];
}

function foldIdentity(agent: Mapping): void {
  const { identity, systemPrompt = '' } = agent;
  if (!isMapping(identity) || typeof systemPrompt !== 'string') return;
  const inline = (value: unknown): string => {
    if (Array.isArray(value)) return value.map(inline).join('; ');
    return isMapping(value) ? Object.entries(value).map(labelled).join(', ') : String(value);
  };
  const labelled = ([key, value]: [string, unknown]): string =>
    `${key === 'displayName' ? 'name' : key}: ${inline(value)}`;

  const lines = Object.entries(identity).filter(([key]) => key !== 'avatar');
  delete agent.identity;
  if (lines.length === 0) return;
  agent.systemPrompt =
    `Who you are:\n${lines.map((line) => `- ${labelled(line)}`).join('\n')}\n\n${systemPrompt}`.trimEnd();
}
