// The folder's event log. What missions number is a copy, which can be made again; `id` orders all events for readers.
import { randomUUID } from 'node:crypto';
import type { Draft, EventData, EventName, MissionEvent } from '../core/events/catalogue';
import { openDatabase, type Sqlite } from '../system/database';
import type { Home } from '../system/home';

const BATCH = 1000;
/** How soon the rows that other processes write are noticed. */
const POLL = 100;
const FORMAT = 1;
const SCHEMA = `
  CREATE TABLE IF NOT EXISTS events (
    id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT UNIQUE, project TEXT NOT NULL, missionId TEXT, instance TEXT,
    seq INTEGER, ts TEXT NOT NULL, event TEXT NOT NULL, data TEXT NOT NULL);
  CREATE INDEX IF NOT EXISTS events_by_mission ON events (missionId, id);
  CREATE TABLE IF NOT EXISTS activity (
    id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL UNIQUE, missionId TEXT NOT NULL,
    ts TEXT NOT NULL, event TEXT NOT NULL, data TEXT NOT NULL, copied INTEGER NOT NULL DEFAULT 0);
  CREATE INDEX IF NOT EXISTS activity_by_mission ON activity (missionId, id);
  CREATE INDEX IF NOT EXISTS activity_to_copy ON activity (missionId, ts) WHERE copied = 0;
  CREATE TABLE IF NOT EXISTS instances (
    id TEXT PRIMARY KEY, missionId TEXT NOT NULL, lastSeq INTEGER NOT NULL, deleted INTEGER NOT NULL DEFAULT 0);
  CREATE TABLE IF NOT EXISTS copiedRuns (runId TEXT PRIMARY KEY);
  CREATE TABLE IF NOT EXISTS projects (name TEXT PRIMARY KEY);
  CREATE TABLE IF NOT EXISTS deletions (missionId TEXT PRIMARY KEY, ts TEXT NOT NULL)`;

/** An event that no mission numbered. */
export interface ActivityEvent {
  seq: null;
  ts: string;
  missionId: string;
  event: 'agent:activity';
  data: EventData<'agent:activity'>;
}

export interface ActivityRow {
  id: number;
  key: string;
  event: ActivityEvent;
}

export type UnknotEvent = MissionEvent | ActivityEvent;

/** Any event of a project. `id` is its place in the log, and `seq` its number in its mission, if it has one. */
export type ProjectEvent = { id: number; seq: number | null; ts: string; missionId: string | null } & Draft;

/** An event as it is stored, with its payload as JSON. */
export interface LogRow extends Omit<ProjectEvent, 'data'> {
  project: string;
  instance: string | null;
  data: string;
}

/** One use of a mission's id, over all its runs. `id` is that of the first run. */
export interface Instance {
  id: string;
  missionId: string;
  project: string;
}

type NewRow = Omit<LogRow, 'id'> & { key?: string };

/** Each process has a connection of its own, and any number of them may write. */
export class LogStore {
  private readonly database: Sqlite;
  private readonly statements = new Map<string, ReturnType<Sqlite['prepare']>>();

  constructor(home: Home) {
    home.open();
    this.database = openDatabase(home.file('events.db'), FORMAT, SCHEMA);
    this.database.exec('PRAGMA synchronous = NORMAL');
  }

  /** For a worker. The event joins the log when its mission is next copied. A `key` that is stored already is dropped. */
  append(
    key: string,
    missionId: string,
    event: 'agent:activity',
    data: EventData<'agent:activity'>,
    ts = new Date().toISOString(),
  ): void {
    const insert = 'INSERT OR IGNORE INTO activity (key, missionId, ts, event, data) VALUES (?, ?, ?, ?, ?)';
    this.run(insert, key, missionId, ts, event, JSON.stringify(data));
  }

  /** Stores an event that no mission numbers. A caller that may be retried gives a `key`, and it is stored once. */
  record<Name extends EventName>(
    project: string,
    event: Name,
    data: EventData<Name>,
    { missionId, key = randomUUID() }: { missionId?: string; key?: string } = {},
  ): void {
    const unnumbered = { missionId: missionId ?? null, instance: null, seq: null };
    this.insert([{ ...unnumbered, key, project, ts: new Date().toISOString(), event, data: JSON.stringify(data) }]);
  }

  /**
   * Adds those of a mission's events that are new, with its agents' activity among them in the order of time.
   * `isCurrent` says that the mission has no later events yet, so that later activity need not wait for them.
   */
  copy({ id, missionId, project }: Instance, events: MissionEvent[], isCurrent: boolean): void {
    this.atomically(() => {
      const cursor = this.cursorOf(id);
      const rows = events
        .filter(({ seq }) => seq > cursor)
        .map((event): NewRow => ({ ...event, project, instance: id, data: JSON.stringify(event.data) }));
      if (cursor === Infinity || (rows.length === 0 && !isCurrent)) return;

      const due = 'missionId = ? AND copied = 0 AND ts <= ?';
      const until = isCurrent ? '9' : rows.at(-1)!.ts;
      const activity = this.all<NewRow>(`SELECT ts, event, data FROM activity WHERE ${due}`, missionId, until);
      this.run(`UPDATE activity SET copied = 1 WHERE ${due}`, missionId, until);
      const merged: NewRow[] = [];
      for (const row of [...rows, undefined]) {
        while (activity[0] && (!row || activity[0].ts < row.ts))
          merged.push({ ...activity.shift()!, project, missionId, instance: id, seq: null });
        if (row) merged.push(row);
      }
      this.insert(merged);
      this.run('REPLACE INTO instances VALUES (?, ?, ?, 0)', id, missionId, rows.at(-1)?.seq ?? cursor);
    });
  }

  /** The number of the last event that was copied. Infinity if the mission was deleted. */
  cursorOf(instance: string): number {
    const [row] = this.all<{ lastSeq: number; deleted: number }>('SELECT * FROM instances WHERE id = ?', instance);
    return row?.deleted ? Infinity : (row?.lastSeq ?? 0);
  }

  /** Whether there is nothing to copy from a run that has closed. Temporal lists a deleted one for a while. */
  isDoneWith(missionId: string, runId: string, closedAt: string): boolean {
    const select =
      'SELECT 1 FROM copiedRuns WHERE runId = ? UNION SELECT 1 FROM deletions WHERE missionId = ? AND ts >= ?';
    return this.all(select, runId, missionId, closedAt).length > 0;
  }

  markCopied(runId: string): void {
    this.run('INSERT OR IGNORE INTO copiedRuns VALUES (?)', runId);
  }

  hasActivityToCopy(missionId: string): boolean {
    return this.all('SELECT 1 FROM activity WHERE missionId = ? AND copied = 0 LIMIT 1', missionId).length > 0;
  }

  /** Drops a mission's events and records `mission:deleted`. */
  forgetMission(missionId: string, project: string): void {
    this.atomically(() => {
      this.run('DELETE FROM events WHERE missionId = ?', missionId);
      this.run('DELETE FROM activity WHERE missionId = ?', missionId);
      this.run('UPDATE instances SET deleted = 1 WHERE missionId = ?', missionId);
      this.run('REPLACE INTO deletions VALUES (?, ?)', missionId, new Date().toISOString());
      this.record(project, 'mission:deleted', { missionId }, { missionId });
    });
  }

  /** What a mission's agents did, as far as this host knows, after the row `after`. */
  activityOf(missionId: string, after: number, limit = -1): ActivityRow[] {
    const select = 'SELECT id, key, ts, data FROM activity WHERE missionId = ? AND id > ? ORDER BY id LIMIT ?';
    return this.all<LogRow & { key: string }>(select, missionId, after, limit).map(({ id, key, ts, data }) => ({
      id,
      key,
      event: { seq: null, ts, missionId, event: 'agent:activity', data: JSON.parse(data) },
    }));
  }

  /** Writers take turns, so no row ever appears behind one that has been read. */
  read(after: number, limit: number, missionId?: string): LogRow[] {
    return missionId === undefined
      ? this.all('SELECT * FROM events WHERE id > ? ORDER BY id LIMIT ?', after, limit)
      : this.all('SELECT * FROM events WHERE missionId = ? AND id > ? ORDER BY id LIMIT ?', missionId, after, limit);
  }

  /** All the rows after `after`, fetched as they are needed. */
  *rowsAfter(after: number, missionId?: string): Generator<LogRow> {
    for (let rows; (rows = this.read(after, BATCH, missionId)).length > 0; after = rows.at(-1)!.id) yield* rows;
  }

  /** Calls `onRows` when any process has added rows. Returns the function that stops it. */
  watch(onRows: () => void): () => void {
    let seen = this.lastId();
    const timer = setInterval(() => {
      const before = seen;
      seen = this.lastId();
      if (seen !== before) onRows();
    }, POLL);
    return () => clearInterval(timer);
  }

  hasLogged(missionId: string, event: EventName): boolean {
    return this.all('SELECT 1 FROM events WHERE missionId = ? AND event = ? LIMIT 1', missionId, event).length > 0;
  }

  lastId(): number {
    return this.all<{ id: number | null }>('SELECT max(id) AS id FROM events')[0]!.id ?? 0;
  }

  projects(): string[] {
    return this.all<{ name: string }>('SELECT name FROM projects ORDER BY name').map(({ name }) => name);
  }

  close(): void {
    this.database.close();
  }

  private insert(rows: NewRow[]): void {
    const insert = `INSERT OR IGNORE INTO events (key, project, missionId, instance, seq, ts, event, data)
      VALUES (?, ?, ?, ?, ?, ?, ?, ?)`;
    if (rows[0]) this.run('INSERT OR IGNORE INTO projects VALUES (?)', rows[0].project);
    for (const { key = null, project, missionId, instance, seq, ts, event, data } of rows)
      this.run(insert, key, project, missionId, instance, seq, ts, event, data);
  }

  private atomically(work: () => void): void {
    this.database.transaction(work).immediate();
  }

  private run(sql: string, ...values: unknown[]): void {
    this.prepared(sql).run(values);
  }

  private all<Row>(sql: string, ...values: unknown[]): Row[] {
    return this.prepared(sql).all(values) as Row[];
  }

  private prepared(sql: string): ReturnType<Sqlite['prepare']> {
    if (!this.statements.has(sql)) this.statements.set(sql, this.database.prepare(sql));
    return this.statements.get(sql)!;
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

/** The row as the JSON of a `ProjectEvent`, without parsing its payload. */
export function eventJson({ id, seq, ts, missionId, event, data }: LogRow): string {
  return `${JSON.stringify({ id, seq, ts, missionId, event }).slice(0, -1)},"data":${data}}`;
}
