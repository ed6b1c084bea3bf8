import { eventJson, LogStore, type LogRow, type ProjectEvent } from '../runtime/log-store';
import { Collector } from './collector';
import type { Session } from './session';

const POLL = 100;
const BATCH = 1000;

/** Hands over each event that happens from now on and that `wants` accepts. Returns the function that ends it. */
export function followProject(
  session: Session,
  wants: (row: LogRow) => boolean,
  hear: (event: ProjectEvent) => void,
): () => Promise<void> {
  const store = new LogStore(session.home);
  // A mission that is under way is copied from its first event, so a new row may tell of the past.
  const since = new Date().toISOString();
  let cursor = store.lastId();
  let stopped = false;

  const deliver = (): void => {
    for (let rows; !stopped && (rows = store.read(cursor, BATCH)).length > 0;) {
      for (const row of rows) {
        cursor = row.id;
        if (!stopped && row.ts >= since && wants(row)) hear(JSON.parse(eventJson(row)));
      }
    }
  };
  // Outside the collector's own calls, so that a listener that throws does so as with any emitter.
  const collector = new Collector(session, store, { backlog: false, onCopied: () => setImmediate(deliver) });
  const timer = setInterval(deliver, POLL);

  return async () => {
    stopped = true;
    clearInterval(timer);
    await collector.stop();
    store.close();
  };
}
