// Subscribers pull from the log, each by a cursor of its own, so nothing is queued for one that is behind.
import type { Socket } from 'node:net';
import { LRUCache } from 'lru-cache';
import { catalogue, type Draft, type EventName } from '../core/events/catalogue';
import { matchesEvent } from '../core/notifications';
import { head } from '../core/text';
import { eventJson, type LogRow, type LogStore } from '../store/event-log';
import { ApiError } from './errors';

const BATCH_ROWS = 500;
const BATCH_CHARACTERS = 256 * 1024;
const MAX_PATTERNS = 100;
const MAX_WILDCARDS = 4;
/** A client that takes no byte for this long is dropped. */
const STALL = 10_000;

/** An event on its way out. One that is not stored has no id. */
export interface OutgoingEvent {
  id?: number;
  json: string;
}
type BatchEntry = Required<OutgoingEvent> & Pick<LogRow, 'project' | 'missionId' | 'event'>;

export interface ClientStream {
  socket: Socket;
  /** Calls `done` once the system has taken the bytes. */
  write(messages: OutgoingEvent[], done: () => void): void;
  end(): void;
}

/** Subscribers that keep up are handed the same list, which this turns into bytes once for all of them. */
export function encoder(encode: (message: OutgoingEvent) => Buffer[]): (messages: OutgoingEvent[]) => Buffer {
  const encoded = new WeakMap<OutgoingEvent[], Buffer>();
  return (messages) => {
    if (!encoded.has(messages)) encoded.set(messages, Buffer.concat(messages.flatMap(encode)));
    return encoded.get(messages)!;
  };
}

export class Feed {
  lastId: number;
  readonly subscribers = new Set<Subscriber>();
  /** Subscribers that keep up ask for the same batch, which is then read once. */
  private readonly batches = new LRUCache<number, BatchEntry[]>({ max: 32, ttl: 1000, ttlAutopurge: true });
  private readonly unwatch: () => void;

  constructor(
    private readonly store: LogStore,
    readonly stallTimeout = STALL,
  ) {
    this.unwatch = store.watch(() => this.refresh());
    this.lastId = store.lastId();
  }

  refresh(): void {
    const before = this.lastId;
    this.lastId = this.store.lastId();
    if (this.lastId > before) for (const subscriber of this.subscribers) subscriber.pump();
  }

  /** The cursor of a client that has `after`, or that wants only what is to come. */
  cursor(after: number | undefined): number {
    this.refresh();
    if (after === undefined || after <= this.lastId) return after ?? this.lastId;
    const advice = 'If the log was rebuilt, start again from 0.';
    throw new ApiError('conflict', `The event id ${after} is past the log's last id, ${this.lastId}. ${advice}`);
  }

  batchAfter(after: number): BatchEntry[] {
    const batch = this.batches.get(after) ?? [];
    if (batch.length > 0) return batch;
    let size = 0;
    for (const row of this.store.read(after, BATCH_ROWS)) {
      batch.push({
        id: row.id,
        project: row.project,
        missionId: row.missionId,
        event: row.event,
        json: eventJson(row),
      });
      if ((size += row.data.length) > BATCH_CHARACTERS) break;
    }
    this.batches.set(after, batch);
    return batch;
  }

  /** Gives subscribers a moment to take what is left, and ends their streams. */
  async close(): Promise<void> {
    this.unwatch();
    this.refresh();
    await Promise.all([...this.subscribers].map((subscriber) => subscriber.finish()));
  }
}

export class Subscriber {
  /** Each pattern has been served for the ids above `from`, up to `at`. */
  private readonly interests = new Map<string, { names: Set<EventName>; from: number; at: number }>();
  private pumping: Promise<void> | undefined;

  constructor(
    private readonly feed: Feed,
    private readonly stream: ClientStream,
    readonly scope: { project: string; missionId?: string },
  ) {
    const { socket } = stream;
    if (socket.destroyed) return;
    feed.subscribers.add(this);
    socket.on('timeout', () => socket.resetAndDestroy()).once('close', () => feed.subscribers.delete(this));
  }

  /** A pattern that is subscribed to already stays as it is. */
  subscribe(patterns: string[], after: number): void {
    if (new Set([...this.interests.keys(), ...patterns]).size > MAX_PATTERNS)
      throw new ApiError('bad_request', `A connection has at most ${MAX_PATTERNS} patterns.`);
    const added = patterns.filter((pattern) => !this.interests.has(pattern));
    for (const [pattern, names] of added.map((pattern) => [pattern, namesMatching([pattern])] as const))
      this.interests.set(pattern, { names, from: after, at: after });
    this.pump();
  }

  unsubscribe(patterns: string[]): void {
    for (const pattern of patterns) this.interests.delete(pattern);
  }

  /** For an event that is not stored. A subscriber that is busy with the log goes without it. */
  announce({ event, data }: Draft): void {
    if (this.pumping || this.scope.missionId !== undefined) return;
    if (![...this.interests.values()].some(({ names }) => names.has(event))) return;
    void this.send([
      { json: JSON.stringify({ seq: null, ts: new Date().toISOString(), missionId: null, event, data }) },
    ]);
  }

  pump(): void {
    this.pumping ??= this.drain().catch(() => void this.stream.socket.destroy());
  }

  async finish(): Promise<void> {
    const timer = setTimeout(() => this.stream.socket.destroy(), 1000);
    await this.pumping;
    clearTimeout(timer);
    this.stream.end();
  }

  private async drain(): Promise<void> {
    for (;;) {
      // A long replay must leave room for other clients.
      await new Promise(setImmediate);
      const interests = [...this.interests.values()];
      const cursor = Math.min(...interests.map(({ at }) => at));
      const batch = cursor < this.feed.lastId && !this.stream.socket.destroyed ? this.feed.batchAfter(cursor) : [];
      if (batch.length === 0) return void (this.pumping = undefined);

      const { project, missionId } = this.scope;
      const due = batch.filter(
        (entry) =>
          entry.project === project &&
          (missionId === undefined || entry.missionId === missionId) &&
          interests.some(({ names, at }) => entry.id > at && names.has(entry.event)) &&
          !interests.some(({ names, from, at }) => entry.id > from && entry.id <= at && names.has(entry.event)),
      );
      for (const interest of interests) interest.at = Math.max(interest.at, batch.at(-1)!.id);
      if (due.length > 0) await this.send(due.length === batch.length ? batch : due);
    }
  }

  private send(messages: OutgoingEvent[]): Promise<void> {
    const { socket } = this.stream;
    return new Promise((resolve) => {
      const done = (): void => {
        socket.setTimeout(0).off('close', done);
        resolve();
      };
      socket.setTimeout(this.feed.stallTimeout).once('close', done);
      this.stream.write(messages, done);
    });
  }
}

/** A pattern that matches nothing is a mistake, which silence would hide. */
export function namesMatching(patterns: string[]): Set<EventName> {
  const matching = (pattern: string): EventName[] => {
    // Matching backtracks, so its cost grows steeply with the number of choices.
    if ((pattern.match(/\*+|[^\w:,}?-]|[{,](?=[,}])/g)?.length ?? 0) > MAX_WILDCARDS)
      throw new ApiError('bad_request', `A pattern has at most ${MAX_WILDCARDS} wildcards.`);
    const names = (Object.keys(catalogue) as EventName[]).filter((name) => matchesEvent(pattern, name));
    if (names.length > 0) return names;
    const advice = '"*" stands for one part of a name, as in "task:*", and "**" for any number.';
    throw new ApiError('bad_request', `No event matches "${head(pattern, 200)}". ${advice}`);
  };
  return new Set(patterns.flatMap(matching));
}
