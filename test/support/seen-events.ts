// The record from which test/e2e/event-coverage.test.ts learns whether every event of the catalogue has fired.
import { randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';

interface SeenEvent {
  event: string;
  data: unknown;
}

function folder() {
  const path = join(process.env.TEST_ROOT!, 'seen-events');
  mkdirSync(path, { recursive: true });
  return path;
}

/** For events that the running product has sent, and for no others. */
export function noteSeenEvents(events: SeenEvent[]) {
  const file = basename(expect.getState().testPath!);
  const seen = events.map(({ event, data }) => ({ event, data, file }));
  writeFileSync(join(folder(), randomUUID()), JSON.stringify(seen));
}

export function readSeenEvents(): (SeenEvent & { file: string })[] {
  return readdirSync(folder()).flatMap((name) => JSON.parse(readFileSync(join(folder(), name), 'utf8')));
}
