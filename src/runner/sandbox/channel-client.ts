// The inside of a sandbox, whose only way out is the proxy.
import { request } from 'node:http';
import type { Socket } from 'node:net';
import type { RunRequest } from '../../core/requests';
import { LineSplitter } from '../line-splitter';

/** `PORT:TOKEN` of the run's channel. */
export const CHANNEL_VARIABLE = 'UNKNOT_CHANNEL';
/** A copy of HTTP_PROXY, which a task may unset and an agent may not pass on. */
export const PROXY_VARIABLE = 'UNKNOT_PROXY';

/** The first line of a connection to the channel, beside the token. */
export type Greeting = { request: RunRequest } | { control: true } | { answers: number };
/** Lines on the control connection: from the runner, and from inside. */
export type Order = { forward: number } | { open: number; id: number };
export type Listening = { listens: number };

const LONGEST_LINE = 1024 * 1024;
/** The relay to the proxy starts at the same moment as the command. */
const START = { tries: 200, pause: 10 };

/** A connection to a port of the machine outside. */
export function connectOut(port: number, tries = START.tries): Promise<Socket> {
  const proxy = new URL(process.env[PROXY_VARIABLE]!);
  const credentials = Buffer.from(decodeURIComponent(`${proxy.username}:${proxy.password}`)).toString('base64');
  const headers = { 'proxy-authorization': `Basic ${credentials}` };
  return new Promise((resolve, reject) => {
    request({ host: '127.0.0.1', port: proxy.port, method: 'CONNECT', path: `127.0.0.1:${port}`, headers })
      .on('connect', ({ statusCode }, socket: Socket, early) => {
        socket.on('error', () => {}).unshift(early);
        if (statusCode === 200) return resolve(socket);
        socket.destroy();
        reject(new Error(`The sandbox's proxy answered ${statusCode}.`));
      })
      .on('error', (error) =>
        tries > 0 ? setTimeout(() => resolve(connectOut(port, tries - 1)), START.pause) : reject(error),
      )
      .end();
  });
}

export async function openChannel(greeting: Greeting): Promise<Socket> {
  const [port, token] = process.env[CHANNEL_VARIABLE]!.split(':');
  const socket = await connectOut(Number(port));
  sendLine(socket, { ...greeting, token });
  return socket;
}

export function sendLine(socket: Socket, message: object): void {
  socket.write(`${JSON.stringify(message)}\n`);
}

/** A line that is no JSON, or that `hear` cannot take, ends the connection. */
export function onLines<Message>(socket: Socket, hear: (message: Message) => void, longest = LONGEST_LINE): void {
  const lines = new LineSplitter(longest, (line) => {
    try {
      hear(JSON.parse(line));
    } catch {
      socket.destroy();
    }
  });
  socket.on('data', (chunk: Buffer) => lines.push(chunk));
}

export function join(one: Socket, other: Socket): void {
  for (const [from, to] of [
    [one, other],
    [other, one],
  ] as const) {
    from.allowHalfOpen = true;
    from
      .on('error', () => to.destroy())
      .on('close', () => to.end())
      .pipe(to);
  }
}
