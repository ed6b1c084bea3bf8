import { Cron } from 'croner';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

/** Says so if, within a year, a change of the clocks skips or doubles a time at which the schedule fires. */
export function daylightSavingWarning(cron: string, timeZone: string, now: number): string | undefined {
  const format = new Intl.DateTimeFormat('sv', { timeZone, dateStyle: 'short', timeStyle: 'medium' });
  // What the zone's clock shows, read as UTC. Swedish dates read as ISO 8601 does.
  const offsetAt = (time: number): number => Date.parse(`${format.format(time).replace(' ', 'T')}Z`) - time;
  const pattern = new Cron(cron, { timezone: 'UTC' });
  const firstFrom = (time: number): number => pattern.nextRun(new Date(time - 1000))?.getTime() ?? Infinity;

  for (let day = now - (now % HOUR); day < now + 366 * DAY; day += DAY) {
    const [before, after] = [offsetAt(day), offsetAt(day + DAY)];
    if (before === after) continue;
    let change = day;
    while (offsetAt(change) === before) change += 15 * MINUTE;
    const [from, to] = [change + Math.min(before, after), change + Math.max(before, after)];
    const hit = firstFrom(from);
    // One that fires every hour has no time of day to lose.
    if (hit >= to || (firstFrom(to) < to + HOUR && firstFrom(from - HOUR) < from)) continue;
    const [date, time] = new Date(hit).toISOString().slice(0, 16).split('T');
    const effect =
      after > before
        ? `skips ${time} on ${date}, so it will not run then`
        : `has ${time} twice on ${date}, so it may run twice`;
    return `daylight saving in ${timeZone} ${effect}. Choose another time, or the time zone UTC.`;
  }
  return undefined;
}
