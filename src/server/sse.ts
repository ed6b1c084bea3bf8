import type { ServerResponse } from 'node:http';
import { encoder, namesMatching, Subscriber, type Feed, type ClientStream } from './feed';

/** Keeps proxies from closing a quiet stream, and finds clients that have vanished. */
const HEARTBEAT = 15_000;

const encode = encoder(({ id, json }) => [Buffer.from(`${id ? `id: ${id}\n` : ''}data: ${json}\n\n`)]);

export interface StreamRequest {
  project: string;
  missionId?: string;
  patterns: string[];
  after?: number;
}

/** Messages have no `event:` line, since `EventSource.onmessage` hears only those without one. */
export function streamEvents(feed: Feed, response: ServerResponse, { patterns, after, ...scope }: StreamRequest): void {
  namesMatching(patterns);
  const cursor = feed.cursor(after);
  response.writeHead(200, {
    'content-type': 'text/event-stream; charset=utf-8',
    'cache-control': 'no-store, no-transform',
    'x-accel-buffering': 'no',
    connection: 'close',
  });
  // With an id from the start, a client that is cut off before its first event still resumes in the right place.
  response.write(`retry: 1000\nid: ${cursor}\n\n`);

  const isIdle = (): boolean => !response.writableEnded && response.writableLength === 0;
  const heartbeat = setInterval(() => isIdle() && response.write(':\n\n'), HEARTBEAT).unref();
  response.on('error', () => {}).once('close', () => clearInterval(heartbeat));
  const stream: ClientStream = {
    socket: response.req.socket,
    write: (messages, done) => response.write(encode(messages), done),
    end: () => response.end(),
  };
  new Subscriber(feed, stream, scope).subscribe(patterns, cursor);
}
