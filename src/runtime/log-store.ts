import { randomUUID } from 'node:crypto';
import type { EventData, EventName } from '../core/events/catalogue';
import { openDatabase, type Sqlite } from '../runner/database';
import type { Home } from './home';

const FORMAT = 1;
const SCHEMA = `
  CREATE TABLE IF NOT EXISTS events (
    id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL UNIQUE, project TEXT, missionId TEXT, seq INTEGER,
    ts TEXT NOT NULL, event TEXT NOT NULL, data TEXT NOT NULL);
  CREATE INDEX IF NOT EXISTS by_mission ON events (missionId, event, id);
  CREATE TABLE IF NOT EXISTS deletions (missionId TEXT PRIMARY KEY, ts TEXT NOT NULL)`;

/** An event that no mission numbered. */
export interface ActivityEvent {
  seq: null;
  ts: string;
  missionId: string;
  event: 'agent:activity';
  data: EventData<'agent:activity'>;
}

/** The folder's events. Each process has a connection of its own. */
export class LogStore {
  private readonly database: Sqlite;

  constructor(home: Home) {
    home.open();
    this.database = openDatabase(home.file('events.db'), FORMAT, SCHEMA);
    this.database.exec('PRAGMA synchronous = NORMAL');
  }

  /** An event with a `key` that is stored already is dropped. */
  append<Name extends EventName>(key: string, missionId: string, event: Name, data: EventData<Name>): void {
    this.database
      .prepare('INSERT OR IGNORE INTO events (key, missionId, ts, event, data) VALUES (?, ?, ?, ?, ?)')
      .run(key, missionId, new Date().toISOString(), event, JSON.stringify(data));
  }

  /** Stores an event that no mission numbers. A caller that may be retried gives a `key`, and it is stored once. */
  record<Name extends EventName>(
    project: string,
    event: Name,
    data: EventData<Name>,
    { missionId, key = randomUUID() }: { missionId?: string; key?: string } = {},
  ): void {
    this.database
      .prepare('INSERT OR IGNORE INTO events (key, project, missionId, ts, event, data) VALUES (?, ?, ?, ?, ?, ?)')
      .run(key, project, missionId ?? null, new Date().toISOString(), event, JSON.stringify(data));
  }

  /** Drops a mission's events and records `mission:deleted`. */
  forgetMission(missionId: string, project: string): void {
    this.database
      .transaction(() => {
        this.database.prepare('DELETE FROM events WHERE missionId = ?').run([missionId]);
        this.database.prepare('REPLACE INTO deletions VALUES (?, ?)').run(missionId, new Date().toISOString());
        this.record(project, 'mission:deleted', { missionId }, { missionId });
      })
      .immediate();
  }

  /** What a mission's agents did on this host, after the row `after`. */
  activityOf(missionId: string, after: number): { id: number; event: ActivityEvent }[] {
    const select =
      "SELECT id, ts, data FROM events WHERE missionId = ? AND event = 'agent:activity' AND id > ? ORDER BY id";
    const rows = this.database.prepare(select).all(missionId, after) as { id: number; ts: string; data: string }[];
    return rows.map(({ id, ts, data }) => ({
      id,
      event: { seq: null, ts, missionId, event: 'agent:activity', data: JSON.parse(data) },
    }));
  }

  close(): void {
    this.database.close();
  }
}

/** For a command that writes once and goes on. */
export function withLogStore<Result>(home: Home, use: (store: LogStore) => Result): Result {
  const store = new LogStore(home);
  try {
    return use(store);
  } finally {
    store.close();
  }
}
