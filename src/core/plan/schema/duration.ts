import { parse as parseIso } from 'tinyduration';
import { z } from 'zod';
import { head } from '../../text';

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

const FORMS = 'write milliseconds, 90s, 5m, 2h, 1d or ISO 8601 such as PT2H';

/** Reads as whole milliseconds. */
function between(least: number, mostDays: number): z.ZodType<number, number | string> {
  return z.union([z.number(), z.string()], `must be a duration; ${FORMS}`).transform((value, context) => {
    const ms = typeof value === 'number' ? value : toMilliseconds(value.trim());
    if (ms === undefined) context.addIssue(`${JSON.stringify(head(String(value), 60))} is not a duration; ${FORMS}`);
    else if (ms < least) context.addIssue(`must be at least ${least}ms`);
    else if (ms > mostDays * DAY) context.addIssue(`must be at most ${mostDays} days`);
    // Rounding to 0 would turn a limit off.
    else return ms > 0 ? Math.max(1, Math.round(ms)) : 0;
    return z.NEVER;
  });
}

export const duration = between(0, 3653);

/** For a limit that a process keeps with a timer, which Node fires at once when it is set past 24.8 days. */
export const timeLimit = between(0, 24);

/** For something that repeats, which at 0 would never rest. */
export const interval = between(10, 1);

/** People also write a space for the T, no seconds, or an offset with no colon. */
const time = z
  .string()
  .overwrite((text) => text.replace(/^(\S{10})[T ](\d\d:\d\d)(?!:)/, '$1T$2:00').replace(/^(\S{10}) /, '$1T').replace(/ ?([+-]\d\d):?(\d\d)$/, '$1:$2'))
  .pipe(z.iso.datetime({ offset: true }));

/** A time in ISO 8601, or a duration from the start of the mission (read as milliseconds). */
export const deadlineSchema = z.union([z.number(), z.string()], 'must be a time or a duration').transform((value, context) => {
  const read = time.safeParse(value).data ?? duration.safeParse(value).data;
  if (read !== undefined) return read;
  context.addIssue('must be a time with its zone, such as 2030-01-31T18:00:00Z, or a duration such as 2h');
  return z.NEVER;
});
