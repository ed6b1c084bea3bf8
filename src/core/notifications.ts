import picomatch from 'picomatch/posix';
import type { NotificationRule, ScopedRules } from './plan/schema';
import { holds, valueAt } from './plan/conditions';
import { head, oneLine, shortHash } from './text';

/** With the title, this fits in one Telegram message. */
const MAX_BODY = 3000;
const MAX_DATA = 16_000;
const MAX_FIELD = 1000;
const MAX_PATTERN = 500;
const MAX_COMPILED = 500;

export interface RoutedEvent {
  seq: number;
  /** ISO 8601, or milliseconds since 1970. */
  ts: string | number;
  missionId: string;
  event: string;
  data: object;
}

export interface RuleScopes {
  global: NotificationRule[];
  mission?: ScopedRules;
  task?: ScopedRules;
}

export type Cooldowns = [ruleId: string, lastSentMs: number][];

/** One message to one channel. Its text is plain; the channel escapes it. */
export interface Delivery {
  /** The idempotency key: the same for every try, and safe in a header. */
  id: string;
  ruleId: string;
  channel: string;
  missionId: string;
  event: string;
  severity: NotificationRule['severity'];
  title: string;
  body: string;
  data: Record<string, unknown>;
  timestamp: string;
}

/** The messages that an event causes. Notes in `cooldowns` each rule with a cooldown that fires. */
export function route(event: RoutedEvent, scopes: RuleScopes, cooldowns: Cooldowns, now: number): Delivery[] {
  // A failed delivery would otherwise report itself for ever.
  if (event.event.startsWith('notification:')) return [];
  return rulesFor(event.event, scopes)
    .filter((rule) => rule.condition === undefined || holds(rule.condition, scopeOf(event)))
    .filter((rule) => passesCooldown(rule, cooldowns, now))
    .flatMap((rule) => deliveries(event, rule));
}

/** For `notifyChannels`, which name channels with no rule between. */
export function direct(
  event: RoutedEvent,
  channels: string[],
  ruleId: string,
  severity: Delivery['severity'] = 'info',
): Delivery[] {
  return channels.length === 0 ? [] : deliveries(event, { id: ruleId, channels, severity });
}

const compiled = new Map<string, (path: string) => boolean>();

/** Patterns are separated by commas, but for those between braces. */
export function splitPatterns(filter: string): string[] {
  return filter.split(/,(?![^{]*\})/).map((pattern) => pattern.trim());
}

/** Segments are separated by `:`. `*` stands for one, `**` for any number, and a lone `*` for every event. */
export function matchesEvent(pattern: string, event: string): boolean {
  if (pattern === '*' || pattern === event) return true;
  if (pattern === '' || pattern.length > MAX_PATTERN) return false;
  let matches = compiled.get(pattern);
  if (!matches) {
    // Clients of the API choose patterns too, so the cache has a bound.
    if (compiled.size >= MAX_COMPILED) compiled.clear();
    matches = picomatch(pattern.replaceAll(':', '/'), { noextglob: true });
    compiled.set(pattern, matches);
  }
  return matches(event.replaceAll(':', '/'));
}

/** The narrowest scope with a rule for the event decides, and the wider ones too while it inherits. */
function rulesFor(event: string, { task, mission, global }: RuleScopes): NotificationRule[] {
  const found: NotificationRule[] = [];
  for (const scope of [task, mission, { rules: global, inherit: false }]) {
    if (!scope?.rules.length) continue;
    const matching = scope.rules.filter((rule) => rule.events.some((pattern) => matchesEvent(pattern, event)));
    for (const rule of matching) if (!found.some(({ id }) => id === rule.id)) found.push(rule);
    if (matching.length > 0 && !scope.inherit) break;
  }
  return found;
}

function scopeOf({ missionId, event, data }: RoutedEvent): Record<string, unknown> {
  return { missionId, ...data, event, data };
}

function passesCooldown({ id, cooldownMs }: NotificationRule, cooldowns: Cooldowns, now: number): boolean {
  if (!cooldownMs) return true;
  const last = cooldowns.find(([ruleId]) => ruleId === id);
  if (last && now - last[1] < cooldownMs) return false;
  if (last) last[1] = now;
  else cooldowns.push([id, now]);
  return true;
}

function deliveries(event: RoutedEvent, rule: Omit<NotificationRule, 'events'>): Delivery[] {
  const { missionId, seq } = event;
  const time = new Date(event.ts);
  const message = {
    ruleId: rule.id,
    missionId,
    event: event.event,
    severity: rule.severity,
    title: oneLine(`${rule.name ?? event.event} (${missionId})`, 200),
    body: head(rule.template === undefined ? describe(event) : fill(rule.template, scopeOf(event)), MAX_BODY),
    data: bounded(event.data),
    timestamp: time.toISOString(),
  };
  // The time tells apart missions that reuse an id.
  const eventKey = `${shortHash(missionId)}-${time.getTime()}-${seq}`;
  return [...new Set(rule.channels)].map((channel) => ({
    id: `${eventKey}-${shortHash(JSON.stringify([rule.id, channel]))}`,
    channel,
    ...message,
  }));
}

/** One pass, so a value that looks like a placeholder stays as it is. */
function fill(template: string, scope: Record<string, unknown>): string {
  return template.replace(/\{\{([^{}]*)\}\}/g, (_, path: string) => head(show(valueAt(scope, path.trim())), MAX_BODY));
}

/** A line a field, so that a task's text cannot pose as another field. */
function describe({ event, data }: RoutedEvent): string {
  const fields = Object.entries(data).map(([name, value]) => [name, oneLine(head(show(value), MAX_FIELD), 500)]);
  return [event, ...fields.filter(([, text]) => text).map(([name, text]) => `${name}: ${text}`)].join('\n');
}

function show(value: unknown): string {
  if (value === undefined || value === null) return '';
  if (Array.isArray(value)) return value.map(show).join(', ');
  return typeof value === 'object' ? JSON.stringify(value) : String(value);
}

/** Large data loses its large fields: text is cut short, and the rest is left out. */
function bounded(data: object): Record<string, unknown> {
  if (JSON.stringify(data).length <= MAX_DATA) return { ...data };
  let room = MAX_DATA;
  const kept = Object.entries(data)
    .map(([name, value]) => [name, typeof value === 'string' ? head(value, MAX_FIELD) : value] as const)
    .filter((field) => {
      const size = JSON.stringify(field).length;
      return size <= 2 * MAX_FIELD && (room -= size) >= 0;
    });
  return { ...Object.fromEntries(kept), truncated: true };
}
