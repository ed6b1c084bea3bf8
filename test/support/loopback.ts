import { once } from 'node:events';
import { createServer, type AddressInfo, type Server } from 'node:net';

/** Starts the server on a free loopback port and returns the port. It does not keep the test process alive. */
export async function listen(server: Server) {
  server.unref().on('connection', (socket) => socket.unref().on('error', () => {}));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return (server.address() as AddressInfo).port;
}

export async function closedPort() {
  const server = createServer();
  const port = await listen(server);
  await once(server.close(), 'close');
  return port;
}
