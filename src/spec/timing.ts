// When a mission is due. Cron is read here alone, and Temporal gets the values that each field matches.
import { Cron, CronPattern } from 'croner';
import { causeOf, InputError } from '../core/errors';
import { oneLine } from '../core/text';
import type { Place } from './place';
import type { Plan } from '../core/plan/schema';
import { quote } from './suggest';

export type TimingFields = Pick<Plan, 'schedule' | 'timezone' | 'endDate' | 'recurring'>;

/** Months count from 0, and days of the week from Sunday. */
export type CronFields = Record<'second' | 'minute' | 'hour' | 'day' | 'month' | 'dayOfWeek', number[]>;

export interface Timing {
  expression: string;
  timezone: string;
  due: Date | CronFields;
  endAt?: Date;
}

const MAX_EXPRESSION = 200;
const DATE = /^\d{4}-\d\d-\d\d/;
const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d(?:\.\d+)?)? ?(Z|[+-]\d\d:?\d\d)?)?$/;
const NAMES = /jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|sun|mon|tue|wed|thu|fri|sat/gi;

/** Undefined with no `schedule`, and after a fault. */
export function readTiming(fields: TimingFields, place: Place): Timing | undefined {
  // The first use of Intl costs a tenth of all that `validate` takes.
  if ((fields.schedule ?? fields.endDate ?? fields.timezone) === undefined) return undefined;
  const { schedule, endDate, timezone: given = Intl.DateTimeFormat().resolvedOptions().timeZone ?? 'UTC' } = fields;
  const read = <T>(key: keyof TimingFields, parse: () => T): T | undefined => {
    try {
      return parse();
    } catch (error) {
      return void place.at(key).fault(oneLine(causeOf(error), 400));
    }
  };
  const timezone = read('timezone', () => zoneOf(given)) ?? 'UTC';
  const endAt = endDate === undefined ? undefined : read('endDate', () => timeOf(endDate, timezone, '23:59:59'));
  if (schedule === undefined) return undefined;
  const expression = schedule.trim();
  const due = read('schedule', () =>
    DATE.test(expression) ? timeOf(expression, timezone, '00:00:00') : cronFields(expression),
  );
  return due && { expression, timezone, due, endAt };
}

/** Temporal's names are case-sensitive, and it takes no bare offset. */
function zoneOf(name: string): string {
  try {
    const { timeZone } = new Intl.DateTimeFormat('en', { timeZone: name }).resolvedOptions();
    if (/^[A-Z]/.test(timeZone)) return timeZone.toLowerCase() === name.toLowerCase() ? timeZone : name;
  } catch {
    // Reported below.
  }
  throw new Error(`${quote(name)} is not a time zone; use an IANA name such as Europe/Rome or UTC`);
}

/** A time with no offset is in `timezone`, and a date alone stands for `clock` on that day. */
function timeOf(text: string, timezone: string, clock: string): Date {
  const [, date, minutes, seconds = ':00', offset] = ISO_TIME.exec(text.trim()) ?? [];
  const local = `${date}T${minutes ? minutes + seconds : clock}`;
  // Date would read February 30 as a day in March.
  const time = new Date(`${local}Z`).toJSON()?.startsWith(date!)
    ? offset
      ? new Date(local + offset)
      : new Cron(local, { timezone }).getOnce()
    : null;
  if (time?.toJSON()) return time;
  throw new Error(`${quote(text)} is not a time; write ISO 8601, such as 2030-01-31T18:00:00Z`);
}

function cronFields(expression: string): CronFields {
  try {
    const plain = /^(@[a-z]+|[\d*,/-]+(\s+[\d*,/-]+){4,5})$/i;
    if (expression.length > MAX_EXPRESSION || !plain.test(expression.replace(NAMES, '1')))
      throw new Error('it takes five fields, or six with seconds first, of numbers, names and * , - /');
    const options = { sloppyRanges: true, domAndDow: true, timezone: 'UTC' };
    if (!new Cron(expression, options).nextRun()) throw new Error('no day ever matches it');
    const pattern = new CronPattern(expression, undefined, options);
    const matched = (flags: number[], first = 0): number[] =>
      flags.flatMap((flag, index) => (flag ? [index + first] : []));
    return {
      second: matched(pattern.second),
      minute: matched(pattern.minute),
      hour: matched(pattern.hour),
      day: matched(pattern.day, 1),
      month: matched(pattern.month),
      dayOfWeek: matched(pattern.dayOfWeek),
    };
  } catch (error) {
    const cause = causeOf(error).replace(/^CronPattern: /, '');
    throw new InputError(`${quote(expression)} is neither a cron expression nor an ISO 8601 time: ${cause}`);
  }
}
