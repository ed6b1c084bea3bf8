import { createServer, type Socket } from 'node:net';
import type { Readable } from 'node:stream';
import type { KeeperMessage } from './record';

/** Long, because a command that has connected may be busy loading the SDKs. */
const GREETING_TIMEOUT = 60_000;

/** The keeper's side of leases. A lease is an open connection, so it ends however its command ends. */
export class LeaseServer {
  readonly listener = createServer((socket) => this.greet(socket));
  private readonly leases = new Set<Socket>();
  private readonly waiting: (() => void)[] = [];
  private news: KeeperMessage | undefined;
  private starterWaits = true;
  private closed = false;

  /** `starter` is a pipe from the command that started the keeper. It stands for a lease until that has a real one. */
  constructor(
    private readonly token: string,
    starter: Readable,
  ) {
    starter.resume().once('close', () => {
      this.starterWaits = false;
      this.wakeIfIdle();
    });
  }

  get wanted(): boolean {
    return !this.closed && (this.starterWaits || this.leases.size > 0);
  }

  /** Resolves when nobody wants the server. */
  idle(): Promise<void> {
    return new Promise((resolve) => {
      this.waiting.push(resolve);
      this.wakeIfIdle();
    });
  }

  /** Tells every holder, and those who come later. While there is no news, newcomers wait. */
  announce(news: KeeperMessage | undefined): void {
    this.news = news;
    for (const socket of this.leases) this.tell(socket);
  }

  /** Ends all leases for good. */
  close(): void {
    if (this.closed) return;
    this.announce({ type: 'stopped' });
    this.closed = true;
    this.listener.close();
    this.wakeIfIdle();
  }

  private greet(socket: Socket): void {
    let greeting = '';
    socket.setTimeout(GREETING_TIMEOUT, () => socket.destroy());
    socket.on('error', () => {});
    socket.on('close', () => {
      this.leases.delete(socket);
      this.wakeIfIdle();
    });
    socket.on('data', (chunk) => {
      greeting += chunk.toString();
      if (greeting.length < this.token.length) return;
      if (greeting !== this.token || this.closed) return void socket.destroy();
      socket.setTimeout(0);
      this.leases.add(socket);
      this.tell(socket);
    });
  }

  private tell(socket: Socket): void {
    if (this.news) socket.write(`${JSON.stringify(this.news)}\n`);
  }

  private wakeIfIdle(): void {
    if (!this.wanted) for (const wake of this.waiting.splice(0)) wake();
  }
}
