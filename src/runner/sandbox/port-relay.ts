// Runs inside a sandbox on Linux, which has a loopback of its own: `node port-relay.js SERVES PORT...`. It makes ports of
// the machine appear there, and if it serves, has the runner open the sandbox's ports on the machine. It prints a line
// once it is ready.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { listeningSockets } from '../../system/listening-ports';
import { connectOut, join, onLines, openChannel, sendLine, type Order } from './channel-client';

/** Those on which the library's relays to the proxy listen. */
const PROXY_PORTS = [3128, 1080];
const SCAN_INTERVAL = 50;

const [serves, ...ports] = process.argv.slice(2);
const known = new Set(PROXY_PORTS);

async function forward(port: number): Promise<void> {
  if (known.has(port)) return;
  known.add(port);
  const listening = ['127.0.0.1', '::1'].map((host) => {
    const server = createServer({ allowHalfOpen: true }, (inner) => {
      inner.on('error', () => {});
      connectOut(port).then(
        (outer) => join(inner, outer),
        () => inner.resetAndDestroy(),
      );
    });
    return once(server.listen(port, host), 'listening');
  });
  await Promise.allSettled(listening);
}

async function main(): Promise<void> {
  const [control] = await Promise.all([openChannel({ control: true }), ...ports.map(Number).map(forward)]);
  onLines<Order>(control, (order) => {
    if ('forward' in order) return void forward(order.forward);
    void openChannel({ answers: order.id }).then(
      (outer) => join(outer, connect({ port: order.open, host: 'localhost', autoSelectFamily: true })),
      () => {},
    );
  });
  console.log('ready');
  if (serves !== 'true') return;
  setInterval(() => {
    for (const { port } of listeningSockets()) {
      if (!known.has(port)) sendLine(control, { listens: port });
      known.add(port);
    }
  }, SCAN_INTERVAL);
}

void main();
