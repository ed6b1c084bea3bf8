import { appendFileSync } from 'node:fs';

/** Adds to the record from which a whole test run learns whether every event of the catalogue has fired. */
export function noteSeenEvents(events: { event: string; data: unknown }[]) {
  const path = process.env.SEEN_EVENTS_FILE;
  const firsts = new Map(events.map(({ event, data }) => [event, JSON.stringify({ event, data })]));
  if (path) appendFileSync(path, [...firsts.values()].map((line) => `${line}\n`).join(''));
}
