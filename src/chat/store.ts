// The folder's chats. Each step of a conversation is committed before the next is taken.
import type { Usage } from '../core/usage';
import type { AnswerBlock, ToolResult } from '../models';
import { openDatabase, type Sqlite } from '../system/database';
import type { Home } from '../system/home';

const FORMAT = 1;
const SCHEMA = `
  CREATE TABLE IF NOT EXISTS chats (sessionId TEXT PRIMARY KEY, title TEXT, createdAt TEXT NOT NULL);
  CREATE TABLE IF NOT EXISTS entries (
    sessionId TEXT NOT NULL, position INTEGER NOT NULL, ts TEXT NOT NULL, step TEXT NOT NULL,
    PRIMARY KEY (sessionId, position))`;

export interface ChatSummary {
  sessionId: string;
  title?: string;
  createdAt: string;
  updatedAt: string;
}

/** A valid mission that the model wrote. */
export interface ProposedMission {
  /** The id under which it starts, so that a confirmation that is repeated starts nothing more. */
  missionId: string;
  name: string;
  taskCount: number;
  yaml: string;
  file: string;
  warnings: string[];
}

export type ChatStep =
  | { type: 'user'; text: string }
  | { type: 'answer'; content: AnswerBlock[]; usage: Usage }
  | { type: 'results'; content: ToolResult[]; offered?: ProposedMission }
  | { type: 'verdict'; missionId: string; status: 'started' | 'declined' };

export type ChatEntry = ChatStep & { position: number; ts: string };

export class ChatStore {
  constructor(private readonly home: Home) {}

  create(sessionId: string, title: string | undefined): void {
    this.use((database) =>
      database.prepare('INSERT INTO chats VALUES (?, ?, ?)').run([sessionId, title ?? null, new Date().toISOString()]),
    );
  }

  /** Latest first: all, or the one with this id. */
  list(sessionId?: string): ChatSummary[] {
    if (!this.home.exists) return [];
    const select = `SELECT chats.*, coalesce(max(ts), createdAt) AS updatedAt FROM chats LEFT JOIN entries USING (sessionId)
      ${sessionId === undefined ? '' : 'WHERE sessionId = ?'} GROUP BY sessionId ORDER BY updatedAt DESC`;
    const rows = this.use((database) => database.prepare(select).all(sessionId === undefined ? [] : [sessionId]));
    return (rows as ChatSummary[]).map((row) => ({ ...row, title: row.title ?? undefined }));
  }

  entries(sessionId: string): ChatEntry[] {
    const select = 'SELECT position, ts, step FROM entries WHERE sessionId = ? ORDER BY position';
    const rows = this.use((database) => database.prepare(select).all([sessionId]));
    return (rows as { position: number; ts: string; step: string }[]).map(({ position, ts, step }) => ({
      ...(JSON.parse(step) as ChatStep),
      position,
      ts,
    }));
  }

  /** Undefined if another process has taken the position, so two never weave their turns together. */
  append(sessionId: string, position: number, step: ChatStep): ChatEntry | undefined {
    const ts = new Date().toISOString();
    const insert = 'INSERT OR IGNORE INTO entries VALUES (?, ?, ?, ?)';
    const { changes } = this.use((database) =>
      database.prepare(insert).run([sessionId, position, ts, JSON.stringify(step)]),
    );
    return changes > 0 ? { ...step, position, ts } : undefined;
  }

  private use<Result>(work: (database: Sqlite) => Result): Result {
    this.home.open();
    const database = openDatabase(this.home.file('chats.db'), FORMAT, SCHEMA);
    try {
      return work(database);
    } finally {
      database.close();
    }
  }
}
