// What a confined command has instead of the RunStore: a port of its runner, which speaks for this run alone.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { causeOf } from '../../core/errors';
import { readRequest } from '../../core/requests';
import { awaitReply } from '../put-request';
import type { RunStore } from '../run-store';
import { sendLine } from './channel-client';
import type { ServicePorts } from './service-ports';

const LONGEST_GREETING = 1024 * 1024;

export class Channel {
  private readonly token = randomUUID();
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer((socket) => this.accept(socket));

  constructor(
    private readonly store: RunStore,
    private readonly key: string,
    private readonly ports: ServicePorts,
  ) {}

  get port(): number {
    return (this.server.address() as AddressInfo).port;
  }

  /** Returns what the command must know to use it. */
  async open(): Promise<string> {
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    return `${this.port}:${this.token}`;
  }

  close(): void {
    this.server.close();
    for (const socket of this.sockets) socket.destroy();
  }

  private accept(socket: Socket): void {
    this.sockets.add(socket);
    socket.on('error', () => {}).on('close', () => this.sockets.delete(socket));
    let read = Buffer.alloc(0);
    const take = (chunk: Buffer): void => {
      read = Buffer.concat([read, chunk]);
      const end = read.indexOf('\n');
      if (end < 0) return void (read.length > LONGEST_GREETING && socket.destroy());
      socket
        .off('data', take)
        .pause()
        .unshift(read.subarray(end + 1));
      this.greeted(socket, read.toString('utf8', 0, end)).catch(() => socket.destroy());
    };
    socket.on('data', take);
  }

  private async greeted(socket: Socket, line: string): Promise<void> {
    const { token, request, control, answers } = JSON.parse(line);
    if (token !== this.token) return void socket.destroy();
    if (control) return this.ports.control(socket);
    if (answers !== undefined) return this.ports.answer(answers, socket);
    // A process that dies closes its connection, which withdraws its request.
    const withdrawn = new AbortController();
    socket.on('close', () => withdrawn.abort()).resume();
    try {
      sendLine(socket, await awaitReply(this.store, this.key, readRequest(request), withdrawn.signal));
    } catch (error) {
      sendLine(socket, { ok: false, invalid: true, text: causeOf(error) });
    }
  }
}
