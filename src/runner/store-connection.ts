import { statSync } from 'node:fs';
import { causeOf, EnvironmentError } from '../core/errors';
import { openDatabase, type Sqlite } from '../system/database';

const FORMAT = 1;
const SCHEMA = `
  CREATE TABLE IF NOT EXISTS runs (
    key TEXT PRIMARY KEY, missionId TEXT NOT NULL, scope TEXT NOT NULL, claim TEXT NOT NULL, progress TEXT, result TEXT);
  CREATE INDEX IF NOT EXISTS unfinished_runs ON runs (key) WHERE result IS NULL;
  CREATE TABLE IF NOT EXISTS fences (
    kind TEXT, name TEXT, upTo INTEGER NOT NULL, raisedAt INTEGER NOT NULL, PRIMARY KEY (kind, name));
  CREATE TABLE IF NOT EXISTS events (seq INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL, event TEXT NOT NULL);
  CREATE INDEX IF NOT EXISTS events_of_run ON events (key, seq);
  CREATE TABLE IF NOT EXISTS requests (
    id TEXT PRIMARY KEY, key TEXT NOT NULL, asker TEXT NOT NULL, suspends INTEGER NOT NULL,
    askedAt INTEGER NOT NULL, endedAt INTEGER, reply TEXT);
  CREATE INDEX IF NOT EXISTS requests_of_run ON requests (key)`;

type Value = string | number | null;
type Statement = ReturnType<Sqlite['prepare']>;

export class StoreError extends EnvironmentError {
  /** Another process held the store for too long. Only then can trying again help. */
  readonly busy: boolean;

  constructor(path: string, error: unknown) {
    const cause = causeOf(error);
    const busy = /database is (locked|busy)/.test(cause);
    const advice = busy
      ? 'Another process is holding it.'
      : 'If the disk is full, free some space. If the file is damaged, run `unknot down` and delete it.';
    super(`Cannot use the RunStore ${path}: ${cause}. ${advice}`);
    this.busy = busy;
  }
}

/** A connection to the RunStore's file. It opens on first use, and every failure is a `StoreError`. */
export class StoreConnection {
  private open?: { database: Sqlite; inode?: number; statements: Map<string, Statement> };

  constructor(readonly path: string) {}

  /** Lets go of a file that was deleted or replaced, which other processes no longer see. */
  refresh(): void {
    if (this.open && this.guarded(() => this.inode()) !== this.open.inode) this.open = undefined;
  }

  all<Row>(sql: string, ...values: Value[]): Row[] {
    return this.guarded(() => this.prepared(sql).all(values) as Row[]);
  }

  /** Returns whether a row changed. */
  run(sql: string, ...values: Value[]): boolean {
    return this.guarded(() => this.prepared(sql).run(values).changes > 0);
  }

  transaction<T>(work: () => T): T {
    return this.guarded(() => {
      const { database } = this.connect();
      database.exec('BEGIN IMMEDIATE');
      try {
        const value = work();
        database.exec('COMMIT');
        return value;
      } finally {
        // SQLite rolls back by itself on a full disk, and a second rollback would hide that cause.
        if (database.inTransaction) database.exec('ROLLBACK');
      }
    });
  }

  private prepared(sql: string): Statement {
    const { database, statements } = this.connect();
    if (!statements.has(sql)) statements.set(sql, database.prepare(sql));
    return statements.get(sql)!;
  }

  private connect(): NonNullable<StoreConnection['open']> {
    this.open ??= { database: openDatabase(this.path, FORMAT, SCHEMA), inode: this.inode(), statements: new Map() };
    return this.open;
  }

  private inode(): number | undefined {
    return statSync(this.path, { throwIfNoEntry: false })?.ino;
  }

  private guarded<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      this.open?.statements.clear();
      throw error instanceof StoreError ? error : new StoreError(this.path, error);
    }
  }
}
