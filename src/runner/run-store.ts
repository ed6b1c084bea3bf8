import { dirname, join } from 'node:path';
import type { AgentActivity } from '../core/work';
import { suspends, type Reply, type RunRequest } from '../core/requests';
import type { SandboxDenial } from '../core/sandbox/bounds';
import type { Usage } from '../core/usage';
import type { RunProgress, RunOwner, RunResult } from './job';
import { folderIdentity } from '../system/home';
import type { ProcessIdentity } from '../system/process-identity';
import { StoreConnection } from './store-connection';

/** Longer than any frozen worker is likely to come back after. */
const FENCE_LIFETIME = 30 * 86_400_000;
export const EVERY_ATTEMPT = Number.MAX_SAFE_INTEGER;

export interface RunClaim extends RunOwner {
  runner: ProcessIdentity;
  /** The first process of the command, which leads its group. Absent if it could not be started. */
  leader?: ProcessIdentity;
  startedAt: number;
  killGrace: number;
}

export interface StoredRun extends RunClaim {
  progress?: RunProgress;
  /** Stored once, and only when the command's processes are gone. */
  result?: RunResult;
}

export type RunEvent =
  | { type: 'stale'; idleMs: number }
  | { type: 'denied'; denial: SandboxDenial }
  | { type: 'activity'; activity: AgentActivity }
  | { type: 'request'; id: string; request: RunRequest }
  | { type: 'ended' };

/** Keeps runs from starting: a scope's up to an attempt, a workflow's or mission's that were scheduled before a time. */
export interface Fence {
  kind: 'scope' | 'workflowId' | 'missionId';
  name: string;
  upTo: number;
}

export type Scheduled = Pick<RunOwner, 'missionId' | 'workflowId' | 'scheduledAt'>;

/** A time for which a run waited for its mission. */
export interface Wait {
  id: string;
  asker: ProcessIdentity;
  askedAt: number;
  endedAt: number | null;
}

interface RunRow {
  claim: string;
  progress: string | null;
  result: string | null;
}

const stores = new Map<string, RunStore>();

/** The record of the runs in one state folder, which its workers, runners and tasks share. */
export class RunStore {
  private constructor(private readonly sql: StoreConnection) {}

  /** This process's one connection to the store in that state folder. */
  static of(homePath: string): RunStore {
    const store = stores.get(homePath) ?? new RunStore(new StoreConnection(join(homePath, 'runs.db')));
    stores.set(homePath, store);
    store.sql.refresh();
    return store;
  }

  get path(): string {
    return this.sql.path;
  }

  /** True for at most one caller a key, ever. That caller alone may run the command. */
  claim(claim: RunClaim): boolean {
    const { key, missionId, scope } = claim;
    const folder = folderIdentity(dirname(this.path));
    const insert = 'INSERT OR IGNORE INTO runs (key, missionId, scope, claim) VALUES (?, ?, ?, ?)';
    return this.sql.transaction(
      () => !this.isFenced(claim) && this.sql.run(insert, key, missionId, scope, JSON.stringify({ ...claim, folder })),
    );
  }

  find(key: string): StoredRun | undefined {
    return this.sql
      .all<RunRow>('SELECT claim, progress, result FROM runs WHERE key = ?', key)
      .map((row) => toStoredRun(row, this.path))[0];
  }

  unfinished(): StoredRun[] {
    return this.sql
      .all<RunRow>('SELECT claim, progress, result FROM runs WHERE result IS NULL')
      .map((row) => toStoredRun(row, this.path));
  }

  /** The latest first. */
  withRequests(): StoredRun[] {
    const select =
      'SELECT claim, progress, result FROM runs WHERE key IN (SELECT key FROM requests) ORDER BY rowid DESC';
    return this.sql.all<RunRow>(select).map((row) => toStoredRun(row, this.path));
  }

  saveProgress(key: string, progress: RunProgress, events: RunEvent[]): void {
    this.sql.transaction(() => {
      this.sql.run('UPDATE runs SET progress = ? WHERE key = ?', JSON.stringify(progress), key);
      for (const event of events) this.addEvent(key, event);
    });
  }

  usageOfSession(missionId: string, sessionId: string): Usage[] {
    const select = `SELECT json_extract(progress, '$.usage') AS usage FROM runs
      WHERE missionId = ? AND json_extract(progress, '$.sessionId') = ?`;
    return this.sql.all<{ usage: string }>(select, missionId, sessionId).map(({ usage }) => JSON.parse(usage));
  }

  /** The first result stands. Returns whether this was it. */
  finish(key: string, result: RunResult): boolean {
    return this.sql.transaction(() => {
      this.addEvent(key, { type: 'ended' });
      return this.sql.run('UPDATE runs SET result = ? WHERE key = ? AND result IS NULL', JSON.stringify(result), key);
    });
  }

  raiseFence({ kind, name, upTo }: Fence): void {
    const upsert = `INSERT INTO fences VALUES (?, ?, ?, ?)
      ON CONFLICT (kind, name) DO UPDATE SET upTo = max(upTo, excluded.upTo), raisedAt = excluded.raisedAt`;
    this.sql.run(upsert, kind, name, upTo, Date.now());
  }

  isFenced(owner: RunOwner): boolean {
    const select = "SELECT 1 FROM fences WHERE kind = 'scope' AND name = ? AND upTo >= ?";
    return this.sql.all(select, owner.scope, owner.attempt).length > 0 || this.hasClosedSince(owner);
  }

  hasClosedSince({ workflowId, missionId, scheduledAt }: Scheduled): boolean {
    const select = `SELECT 1 FROM fences
      WHERE upTo > ? AND ((kind = 'workflowId' AND name = ?) OR (kind = 'missionId' AND name = ?))`;
    return this.sql.all(select, scheduledAt, workflowId, missionId).length > 0;
  }

  /** Drops a mission's finished runs. A fence takes their place, or a late activity would run one again. */
  forget(missionId: string): void {
    const finished = 'FROM runs WHERE missionId = ? AND result IS NOT NULL';
    this.sql.transaction(() => {
      this.sql.run('DELETE FROM fences WHERE raisedAt < ?', Date.now() - FENCE_LIFETIME);
      for (const { scope } of this.sql.all<{ scope: string }>(`SELECT DISTINCT scope ${finished}`, missionId)) {
        this.raiseFence({ kind: 'scope', name: scope, upTo: EVERY_ATTEMPT });
      }
      for (const table of ['events', 'requests', 'runs']) {
        this.sql.run(`DELETE FROM ${table} WHERE key IN (SELECT key ${finished})`, missionId);
      }
    });
  }

  addEvent(key: string, event: RunEvent): void {
    this.sql.run('INSERT INTO events (key, event) VALUES (?, ?)', key, JSON.stringify(event));
  }

  eventsOf(key: string, after: number): { seq: number; event: RunEvent }[] {
    const select = 'SELECT seq, event FROM events WHERE key = ? AND seq > ? ORDER BY seq';
    const rows = this.sql.all<{ seq: number; event: string }>(select, key, after);
    return rows.map(({ seq, event }) => ({ seq, event: JSON.parse(event) }));
  }

  lastSeq(): number {
    return this.sql.all<{ seq: number | null }>('SELECT max(seq) AS seq FROM events')[0]?.seq ?? 0;
  }

  changesSince(seq: number): { seq: number; key: string }[] {
    return this.sql.all('SELECT seq, key FROM events WHERE seq > ? ORDER BY seq', seq);
  }

  addRequest(key: string, id: string, request: RunRequest, asker: ProcessIdentity): void {
    const insert = 'INSERT INTO requests (id, key, asker, suspends, askedAt) VALUES (?, ?, ?, ?, ?)';
    this.sql.transaction(() => {
      this.sql.run(insert, id, key, JSON.stringify(asker), Number(suspends(request)), Date.now());
      this.addEvent(key, { type: 'request', id, request });
    });
  }

  /** Ends the wait for a request: with the mission's reply, or without, when nobody waits for one any more. */
  endRequest(id: string, reply?: Reply): void {
    const update = 'UPDATE requests SET endedAt = ?, reply = ? WHERE id = ? AND endedAt IS NULL';
    this.sql.run(update, Date.now(), reply ? JSON.stringify(reply) : null, id);
  }

  isOpen(id: string): boolean {
    return this.askerOfOpen(id) !== undefined;
  }

  askerOfOpen(id: string): ProcessIdentity | undefined {
    const [row] = this.sql.all<{ asker: string }>('SELECT asker FROM requests WHERE id = ? AND endedAt IS NULL', id);
    return row && JSON.parse(row.asker);
  }

  replyTo(id: string): Reply | undefined {
    const [row] = this.sql.all<{ reply: string | null }>('SELECT reply FROM requests WHERE id = ?', id);
    return row?.reply ? JSON.parse(row.reply) : undefined;
  }

  /** Oldest first. */
  waitsOf(key: string): Wait[] {
    const select = 'SELECT id, asker, askedAt, endedAt FROM requests WHERE key = ? AND suspends ORDER BY askedAt';
    const rows = this.sql.all<Omit<Wait, 'asker'> & { asker: string }>(select, key);
    return rows.map((row) => ({ ...row, asker: JSON.parse(row.asker) }));
  }
}

function toStoredRun({ claim, progress, result }: RunRow, storePath: string): StoredRun {
  const { folder, ...run } = JSON.parse(claim) as RunClaim & { folder?: string };
  // To a copy of the state folder, the original's processes are gone: it neither awaits nor kills them.
  const isCopied = !result && folder !== undefined && folder !== (folderIdentity(dirname(storePath)) ?? folder);
  return {
    ...run,
    ...(isCopied && { runner: { ...run.runner, started: 'elsewhere' }, leader: undefined }),
    progress: progress ? JSON.parse(progress) : undefined,
    result: result ? JSON.parse(result) : undefined,
  };
}
