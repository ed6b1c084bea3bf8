// Usage limits as agent programs word them.
import type { UsageLimit } from '../core/work';

export const SPEND_CAP =
  /spend(ing)?[ _](limit|cap)|credit balance is too low|specified (workspace )?API usage limits|quota exceeded\. check your plan|^Codex: Quota exceeded|insufficient_quota|out of credits/i;
const USAGE_LIMIT = /usage[ _]limit|hit your [\w -]*limit|rate[ _-]?limit|too many requests|resource_exhausted/i;
const RESET = /try again at (?:(\w{3} \d+)\w\w(, \d{4}) )?(\d+:\d\d [AP]M)/i;
const MINUTE = 60_000;

/** The limit that an agent's error tells of, if any. `timeZone` is the TZ variable of the program that wrote it. */
export function limitIn(message: string, timeZone?: string): UsageLimit | undefined {
  const [, day, year, time] = RESET.exec(message) ?? [];
  if (!time && SPEND_CAP.test(message)) return { message, isCap: true };
  if (!USAGE_LIMIT.test(message)) return undefined;
  if (!time) return { message };
  const stated = inTimeZone(timeZone, () => Date.parse(`${day ? day + year : new Date().toDateString()} ${time}`));
  // The seconds are cut off, so the limit may last to the end of that minute.
  return Number.isNaN(stated) ? { message } : { message, resetsAt: stated + MINUTE };
}

function inTimeZone<T>(timeZone: string | undefined, read: () => T): T {
  const own = process.env.TZ;
  if (timeZone === undefined || timeZone === own) return read();
  process.env.TZ = timeZone;
  try {
    return read();
  } finally {
    if (own === undefined) delete process.env.TZ;
    else process.env.TZ = own;
  }
}
