import { SECRET_NAME, variableIn } from '../system/secrets';
import { checkCondition, checkRules, type Known, resolveChannels } from './check-rules';
import { reportRepeats } from './names';
import { type Place, placed, type Placed } from './place';
import type { Channel, Settings } from '../core/plan/schema';

/** What can be said of settings without knowing the mission. */
export function checkSettings({ value: settings, place }: Placed<Settings>): void {
  for (const [name, channel] of Object.entries(settings.notifications.channels)) {
    checkChannel(channel, place.at('notifications', 'channels', name));
  }
  const gates = placed(settings.approvalGates, place.at('approvalGates'));
  reportRepeats(gates, 'id', 'gate');
  for (const { value: gate, place: at } of gates) {
    checkCondition(gate.condition?.expression, at.at('condition', 'expression'), ['data', 'task', 'mission']);
    if (gate.handler === 'auto' && !gate.condition) at.at('condition').fault('is required when the handler is auto');
  }
}

/** Resolves the agents and channels that settings name, in place. */
export function resolveSettings({ value: settings, place }: Placed<Settings>, known: Known): void {
  const { defaultRetryPolicy: policy, sla } = settings;
  if (policy?.fallbackAgent !== undefined) {
    policy.fallbackAgent = known.agents.resolve(policy.fallbackAgent, place.at('defaultRetryPolicy', 'fallbackAgent'));
  }
  const levels = placed(settings.escalationPolicy?.levels ?? [], place.at('escalationPolicy', 'levels'));
  for (const { value: level, place: at } of levels) {
    if (level.handler !== 'agent' || level.target === undefined) continue;
    level.target = known.agents.resolve(level.target, at.at('target'));
  }
  for (const { value, place: at } of [...levels, ...placed(settings.approvalGates, place.at('approvalGates'))]) {
    value.notifyChannels = resolveChannels(value.notifyChannels, at.at('notifyChannels'), known);
  }
  for (const key of ['warningChannels', 'violationChannels'] as const) {
    sla[key] = resolveChannels(sla[key], place.at('sla', key), known);
  }
  checkRules(settings.notifications, place.at('notifications'), known);
}

// No message here repeats a value, which may be a secret.
function checkChannel(channel: Channel, place: Place): void {
  if (channel.type === 'telegram') checkUrl(channel.apiUrl, place.at('apiUrl'));
  if (channel.type === 'email' && channel.password !== undefined && channel.user === undefined) {
    place.at('user').fault('is required with a password');
  }
  if (channel.type !== 'webhook') return;

  if (!variableIn(channel.url)) checkUrl(channel.url, place.at('url'));
  for (const [name, value] of Object.entries(channel.headers ?? {})) {
    if (variableIn(value) || !(SECRET_NAME.test(name) || value.includes('${'))) continue;
    place
      .at('headers', name)
      .fault('a secret header must be an environment variable and nothing else, as in ${MY_HEADER}');
  }
}

function checkUrl(text: string, place: Place): void {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const useVariable = 'put the whole URL in an environment variable and name that, as in ${MY_URL}';
  if (text.includes('${')) place.fault(`a variable cannot be part of a URL; ${useVariable}`);
  else if (!url || !/^https?:$/.test(url.protocol)) place.fault('must be a URL that starts with http:// or https://');
  else if (url.username || url.password || [...url.searchParams.keys()].some((key) => SECRET_NAME.test(key))) {
    place.fault(`this URL holds a secret; ${useVariable}`);
  }
}
