// The port, and the requests that the router never sees: upgrades to WebSocket, and those that are not HTTP.
import { once } from 'node:events';
import { createServer, IncomingMessage, type Server } from 'node:http';
import { createServer as createTcpServer, type AddressInfo, type Socket } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { causeOf, EnvironmentError } from '../core/errors';
import { hostName, isEveryInterface, type Access } from './access';
import { createApp } from './app';
import { ApiError, asApiError } from './errors';
import type { Service } from './service';
import { acceptWebSocket } from './websocket';

const CLOSE_GRACE = 1000;
const HEADERS = new Map([
  [
    'content-security-policy',
    "default-src 'none'; script-src 'self'; style-src 'self'; style-src-attr 'unsafe-inline'; img-src 'self' data:; " +
      "font-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  ],
  ['cross-origin-resource-policy', 'same-origin'],
  ['x-content-type-options', 'nosniff'],
  ['referrer-policy', 'same-origin'],
  ['cache-control', 'no-store'],
]);

/** Some HTTP clients offer an upgrade to HTTP/2 with every request, which is to be answered as any other. */
class WebSocketOnlyRequest extends IncomingMessage {
  declare private offered: boolean;

  get upgrade(): boolean {
    return this.offered && this.headers.upgrade?.toLowerCase() === 'websocket';
  }

  set upgrade(offered: boolean) {
    this.offered = offered;
  }
}

export class HttpListener {
  /** Where scripts and browsers find the server, once it listens. */
  url = '';
  browserUrl = '';
  private readonly server: Server = createServer({ IncomingMessage: WebSocketOnlyRequest, requireHostHeader: false });
  private readonly twin = createTcpServer({ noDelay: true }, (socket) => this.server.emit('connection', socket));
  private readonly sockets = new Set<Socket>();
  private answer: ReturnType<typeof getRequestListener> | undefined;

  /** Takes the port before anything slow is started. Until `serve`, every request gets a 503. */
  async listen(host: string, port: number): Promise<void> {
    const { server } = this;
    const starting = new ApiError('unavailable', 'The server is starting.');
    server.on('request', (request, response) => {
      response.setHeaders(HEADERS);
      if (this.answer) void this.answer(request, response);
      else starting.sendOn(request.socket);
    });
    server.on('connection', (socket) => this.sockets.add(socket.once('close', () => this.sockets.delete(socket))));
    server.on('clientError', (error, socket) => (socket.writable ? malformed(error).sendOn(socket) : socket.destroy()));
    await once(server.listen(port, host.replace(/^\[|\]$/g, '')), 'listening').catch((error) => {
      const advice =
        error.code === 'EADDRINUSE'
          ? 'the port is taken. Is "unknot up" running already? Choose another with --port.'
          : `${causeOf(error)}. Check --host and --port.`;
      throw new EnvironmentError(`Cannot listen on ${hostName(host)}:${port}: ${advice}`);
    });

    const bound = (server.address() as AddressInfo).port;
    this.browserUrl = this.url = `http://${isEveryInterface(host) ? '127.0.0.1' : hostName(host)}:${bound}`;
    if (host !== '127.0.0.1') return;
    // Browsers try `localhost` on IPv6 first, where another program would be handed the token.
    const taken = await once(this.twin.listen(bound, '::1'), 'listening').then(
      () => false,
      (error) => error.code === 'EADDRINUSE',
    );
    if (!taken) this.browserUrl = `http://localhost:${bound}`;
  }

  serve(service: Service, access: Access): void {
    this.answer = getRequestListener(createApp(service, access).fetch, {
      overrideGlobalObjects: false,
      errorHandler: (error) => malformed(error as Error).toResponse(),
    });
    this.server.on('upgrade', async (request, socket, head) => {
      socket.on('error', () => {});
      try {
        access.checkSource(request.headers);
        access.checkToken(request.headers);
        const project = projectOfSocket(request.url ?? '');
        await service.checkProject(project);
        acceptWebSocket(service.feed, project, request, head);
      } catch (error) {
        asApiError(error).sendOn(socket);
      }
    });
  }

  /** Takes no more connections, runs `windUp`, and gives the requests that are under way a moment. */
  async close(windUp?: () => Promise<void>): Promise<void> {
    this.twin.close();
    this.server.close();
    await windUp?.();
    this.server.closeIdleConnections();
    const timer = setTimeout(() => this.sockets.forEach((socket) => socket.destroy()), CLOSE_GRACE);
    await Promise.all([...this.sockets].map((socket) => new Promise((resolve) => socket.once('close', resolve))));
    clearTimeout(timer);
  }
}

function projectOfSocket(url: string): string {
  const [, project] = /^\/api\/v1\/projects\/([^/?]+)\/ws\??$/.exec(url) ?? [];
  if (!project) throw new ApiError('not_found', 'The WebSocket is at /api/v1/projects/{project}/ws, with no query.');
  try {
    return decodeURIComponent(project);
  } catch {
    throw new ApiError('bad_request', "The project's name is not percent-encoded UTF-8.");
  }
}

function malformed(error: NodeJS.ErrnoException): ApiError {
  if (error.code === 'HPE_HEADER_OVERFLOW')
    return new ApiError('headers_too_large', 'The URL and headers exceed 16 KB.');
  if (error.code === 'ERR_HTTP_REQUEST_TIMEOUT') return new ApiError('timeout', 'The request did not arrive in time.');
  return new ApiError('bad_request', `The request is malformed: ${error.message}`);
}
