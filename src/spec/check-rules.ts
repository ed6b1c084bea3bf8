import { conditionFault } from '../core/plan/conditions';
import { catalogue } from '../core/events/catalogue';
import { matchesEvent } from '../core/notifications';
import { type Names, reportRepeats } from './names';
import { type Place, placed } from './place';
import type { NotificationRule, RuleCondition } from '../core/plan/schema';
import { nearest, quote } from './suggest';

/** What the parts of a mission may refer to. */
export interface Known {
  agents: Names;
  channels: Names;
  droppedChannels: readonly string[];
  /** A document written for Polpo names channels that the folder it runs in may not have. */
  channelsOptional: boolean;
}

/** The channels as they were declared, without those that Unknot cannot deliver to. */
export function resolveChannels(names: string[], place: Place, known: Known): string[] {
  const resolved = placed(names, place).flatMap(({ value: name, place: at }) => {
    if (known.droppedChannels.includes(name)) return [];
    if (known.channels.all.length > 0) return [known.channels.resolve(name, at)];
    const unknown = `unknown channel ${quote(name)}`;
    const define = 'define it under settings.notifications.channels';
    if (known.channelsOptional) at.warn(`${unknown}, so sending to it will fail; ${define}`);
    else at.fault(`${unknown}; ${define}`);
    return [name];
  });
  return [...new Set(resolved)];
}

/** Checks the rules of one scope, and drops those that are left with no channel. */
export function checkRules(scope: { rules: NotificationRule[] } | undefined, place: Place, known: Known): void {
  if (!scope) return;
  const rules = placed(scope.rules, place.at('rules'));
  reportRepeats(rules, 'id', 'rule');
  for (const { value: rule, place: at } of rules) {
    checkEvents(rule.events, at.at('events'));
    checkCondition(rule.condition, at.at('condition'));
    rule.channels = resolveChannels(rule.channels, at.at('channels'), known);
  }
  scope.rules = scope.rules.filter((rule) => rule.channels.length > 0);
}

/** A warning only, since Polpo has events that Unknot does not. */
function checkEvents(patterns: string[], place: Place): void {
  const names = Object.keys(catalogue);
  for (const { value: pattern, place: at } of placed(patterns, place)) {
    if (names.some((name) => matchesEvent(pattern, name))) continue;
    const guess = nearest(pattern, names);
    at.warn(`${quote(pattern)} matches no event${guess ? `; did you mean "${guess}"?` : ''}`);
  }
}

/** With `names`, an expression may read only those. */
export function checkCondition(condition: RuleCondition | undefined, place: Place, names?: string[]): void {
  if (condition === undefined) return;
  if (typeof condition === 'string') {
    const fault = conditionFault(condition, names);
    if (fault) place.fault(`bad condition ${quote(condition)}: ${fault}`);
  } else if ('field' in condition) {
    if (condition.value === undefined && !condition.op.endsWith('exists'))
      place.fault(`"${condition.op}" needs a value`);
  } else if ('not' in condition) {
    checkCondition(condition.not, place.at('not'));
  } else {
    const [key, parts] = 'and' in condition ? ['and', condition.and] : ['or', condition.or];
    parts.forEach((part, index) => checkCondition(part, place.at(key, index)));
  }
}
