import type { IncomingMessage } from 'node:http';
import { WebSocket, WebSocketServer } from 'ws';
import { z } from 'zod';
import { ApiError, asApiError, parseInput } from './errors';
import { encoder, Subscriber, type Feed, type ClientStream } from './feed';
import { splitPatterns } from '../core/notifications';

const MAX_MESSAGE_BYTES = 16 * 1024;
const MAX_UNREAD_BYTES = 32 * 1024 * 1024;
const PING = 15_000;
const TEXT_FRAME = 1;
const GOING_AWAY = 1001;

const pattern = z.string().max(2000).transform(splitPatterns);
const ack = z.boolean().optional();
const requestSchema = z.discriminatedUnion('type', [
  z.strictObject({ type: z.literal('subscribe'), pattern, after: z.int().nonnegative().optional(), ack }),
  z.strictObject({ type: z.literal('unsubscribe'), pattern, ack }),
]);

/** The library exports this for broadcasts, but its types leave it out. */
const { Sender } = WebSocket as unknown as { Sender: { frame(data: Buffer, options: object): Buffer[] } };
const encode = encoder(({ json }) => Sender.frame(Buffer.from(json), { fin: true, opcode: TEXT_FRAME, mask: false }));

const handshakes = new WebSocketServer({ noServer: true, clientTracking: false, maxPayload: MAX_MESSAGE_BYTES });
handshakes.on('wsClientError', (error, socket) => new ApiError('bad_request', error.message).sendOn(socket));

/** The caller has checked the request's access. */
export function acceptWebSocket(feed: Feed, project: string, request: IncomingMessage, head: Buffer): void {
  const { socket } = request;
  handshakes.handleUpgrade(request, socket, head, (client) => {
    const stream: ClientStream = {
      socket,
      // Nothing is compressed or fragmented, so the library holds back no frame that these could overtake.
      write: (messages, done) => (client.readyState === client.OPEN ? socket.write(encode(messages), done) : done()),
      end: () => client.close(GOING_AWAY, 'The server is stopping'),
    };
    const subscriber = new Subscriber(feed, stream, { project });
    const ping = setInterval(() => client.bufferedAmount === 0 && client.ping(), PING).unref();
    // After a bad frame the library closes the connection itself, with the code that says why.
    client.on('error', () => {}).once('close', () => clearInterval(ping));
    client.on('message', (data) => {
      try {
        obey(feed, subscriber, client, String(data));
      } catch (error) {
        client.send(JSON.stringify({ type: 'error', ...asApiError(error).toJSON() }));
      }
    });
    // Replies and pongs are the only bytes that are not paced by what the client takes.
    for (const event of ['message', 'ping'])
      client.on(event, () => client.bufferedAmount > MAX_UNREAD_BYTES && client.terminate());
  });
}

function obey(feed: Feed, subscriber: Subscriber, client: WebSocket, text: string): void {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw new ApiError('bad_request', 'A message must be JSON, such as {"type": "subscribe", "pattern": "task:*"}.');
  }
  const request = parseInput(requestSchema, value, 'The message');
  const after = request.type === 'subscribe' ? feed.cursor(request.after) : undefined;
  if (after === undefined) subscriber.unsubscribe(request.pattern);
  else subscriber.subscribe(request.pattern, after);
  // Only on request, so that a client that takes every message for an event is right.
  if (request.ack) client.send(JSON.stringify({ type: `${request.type}d`, pattern: request.pattern.join(), after }));
}
