import { parse as parseIso } from 'tinyduration';
import { z } from 'zod';

const DAY = 86_400_000;
const SHORT_UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: DAY };
const ISO_UNITS = {
  years: 365.25 * DAY,
  months: 30.44 * DAY,
  weeks: 7 * DAY,
  days: DAY,
  hours: 3_600_000,
  minutes: 60_000,
  seconds: 1000,
};

function toMilliseconds(text: string): number | undefined {
  const [, amount, unit = 'ms'] = /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d)?$/.exec(text) ?? [];
  if (amount) return Number(amount) * SHORT_UNITS[unit]!;
  try {
    const parts = parseIso(text);
    if (parts.negative) return undefined;
    return Object.entries(ISO_UNITS).reduce((ms, [key, size]) => ms + (parts[key as 'days'] ?? 0) * size, 0);
  } catch {
    return undefined;
  }
}

/** Reads as whole milliseconds. */
export const duration = z.union([z.number().nonnegative(), z.string()]).transform((value, context) => {
  const ms = typeof value === 'number' ? value : toMilliseconds(value.trim());
  if (ms !== undefined) return Math.round(ms);
  context.addIssue(`"${value}" is not a duration; write milliseconds, 90s, 5m, 2h or ISO 8601 such as PT2H`);
  return z.NEVER;
});
