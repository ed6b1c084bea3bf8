import { existsSync } from 'node:fs';
import type { MissionEvent } from '../core/events/catalogue';
import type { LogStore, UnknotEvent } from '../store/event-log';
import { pause } from '../system/pause';
import { isOutage } from '../temporal/grpc-errors';
import type { ClusterLink } from '../temporal/link';
import { isRunning, locateMission } from './locate';
import { MissionNews } from './news';
import { MissionReader } from './reader';

const LOCAL_POLL = 250;

export interface FeedOptions {
  /** The number of the last event that the reader has. */
  after?: number;
  /** Wait for more until the mission ends. */
  follow?: boolean;
  /** Add `agent:activity`, which has no number and is known only on the host that ran the agent. */
  activity?: boolean;
  signal?: AbortSignal;
}

export async function* readEvents(
  session: ClusterLink,
  missionId: string,
  options: FeedOptions,
): AsyncGenerator<UnknotEvent> {
  let store: LogStore | undefined;
  let row = 0;
  let activity: UnknotEvent[] = [];
  try {
    for await (const { events, caughtUp } of pages(session, missionId, options)) {
      if (options.activity && existsSync(session.home.file('events.db'))) {
        store ??= new (await import('../store/event-log.js')).LogStore(session.home);
        const rows = store.activityOf(missionId, row);
        row = rows.at(-1)?.id ?? row;
        activity = activity.concat(rows.map(({ event }) => event));
      }
      let next = 0;
      for (const event of events) {
        for (; next < activity.length && activity[next]!.ts < event.ts; next++) {
          // What precedes the first event belongs to an earlier mission with this id, or to what the reader has seen.
          if (event.seq > (options.after ?? 0) + 1) yield activity[next]!;
        }
        yield event;
      }
      activity = activity.slice(next);
      if (caughtUp && events.length === 0) yield* activity.splice(0);
    }
    yield* activity;
  } finally {
    store?.close();
  }
}

async function* pages(
  session: ClusterLink,
  missionId: string,
  options: FeedOptions,
): AsyncGenerator<{ events: MissionEvent[]; caughtUp: boolean }> {
  let after = options.after ?? 0;
  const found = await locateMission(session, missionId);
  if (found.archive) return yield { events: found.archive.events.slice(after), caughtUp: true };

  const done = new AbortController();
  const signal = AbortSignal.any([done.signal, session.closing.signal, ...(options.signal ? [options.signal] : [])]);
  const reader = new MissionReader(session, missionId, { signal });
  const news = options.follow && isRunning(found) ? new MissionNews(session, missionId, signal) : undefined;
  try {
    while (!signal.aborted) {
      const isLast = !news || news.isOver;
      // Temporal or a worker may be away for a while, and the cursor makes it safe to ask again.
      const page = await reader.page(after).catch(async (error: Error) => {
        if (!signal.aborted && (isLast || !isOutage(error))) throw error;
        await pause(LOCAL_POLL, signal);
        news?.wake();
        return null;
      });
      const events = page?.events ?? [];
      after += events.length;
      const caughtUp = !page || after >= page.lastSeq;
      if (page) yield { events, caughtUp };
      if (!caughtUp) continue;
      if (isLast || page?.ended) return;
      // What agents do is in the folder's own log, of which the history tells nothing.
      while (!(await news.next(options.activity ? LOCAL_POLL : undefined))) if (page) yield { events: [], caughtUp };
    }
  } finally {
    done.abort();
  }
}
