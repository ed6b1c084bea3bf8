// A project's events. A WebSocket, since six tabs with an EventSource each would use up a browser's connections.
import type { LoggedEvent } from '../model/history';
import { projectPath, queries, Refusal, request } from './api';

const RETRY = 1000;
/** The server ticks every 5 s, so this much silence means that the connection is dead. */
const SILENCE = 20_000;

export type Connection = 'connecting' | 'live' | 'lost' | 'signed-out';

export interface Listener {
  onEvent?(event: LoggedEvent): void;
  /** On becoming `live`, a listener must read what it may have missed. */
  onConnection?(connection: Connection): void;
}

export class Stream {
  connection: Connection = 'connecting';
  private readonly listeners = new Set<Listener>();
  private socket: WebSocket | undefined;
  private timer: ReturnType<typeof setTimeout> | undefined;
  private isOpen = false;

  constructor(private readonly project: string) {}

  listen(listener: Listener): () => void {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  open(): void {
    this.isOpen = true;
    const socket = new WebSocket(`${location.origin.replace(/^http/, 'ws')}${projectPath(this.project)}/ws`);
    this.socket = socket;
    this.after(SILENCE, () => void this.recover());
    socket.onopen = () => socket.send(JSON.stringify({ type: 'subscribe', pattern: '*', ack: true }));
    socket.onclose = () => void this.recover();
    socket.onmessage = ({ data }: MessageEvent<string>) => {
      this.after(SILENCE, () => void this.recover());
      const message: LoggedEvent | { type: string } = JSON.parse(data);
      if ('event' in message) this.listeners.forEach((listener) => listener.onEvent?.(message));
      else if (message.type === 'subscribed') this.become('live');
    };
  }

  close(): void {
    this.isOpen = false;
    this.hangUp();
  }

  private hangUp(): void {
    clearTimeout(this.timer);
    if (!this.socket) return;
    this.socket.onclose = this.socket.onmessage = null;
    this.socket.close();
  }

  /** A browser does not say why a WebSocket was refused, so a plain request finds out. */
  private async recover(): Promise<void> {
    this.hangUp();
    if (this.connection !== 'signed-out') this.become('lost');
    const fault = await request('/api/v1/projects').catch((error: unknown) => error);
    if (!this.isOpen) return;
    this.become(fault instanceof Refusal && fault.status === 401 ? 'signed-out' : 'lost');
    this.after(RETRY, () => this.open());
  }

  private become(connection: Connection): void {
    if (connection === this.connection) return;
    this.connection = connection;
    if (connection === 'live') void queries.invalidateQueries(undefined, { cancelRefetch: false });
    this.listeners.forEach((listener) => listener.onConnection?.(connection));
  }

  private after(ms: number, work: () => void): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(work, ms);
  }
}
