// A TCP relay on loopback, to take one process off the network while it keeps its memory.
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

export async function startLink(target: string) {
  const sockets = new Set<Socket>();
  let mended = Promise.resolve();
  const server = createServer(async (near) => {
    sockets.add(near.on('error', () => {}));
    // Refusing would make the other side back off.
    await mended;
    const far = connect(Number(target.split(':').at(-1)), '127.0.0.1');
    sockets.add(far.on('error', () => {}));
    near.on('close', () => far.destroy()).pipe(far);
    far.on('close', () => near.destroy()).pipe(near);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  /** Drops the connections, and holds new ones until the function that it returns is called. */
  function cut() {
    let mend!: () => void;
    mended = new Promise((resolve) => (mend = resolve));
    for (const socket of sockets) socket.destroy();
    return mend;
  }

  return {
    address: `127.0.0.1:${(server.address() as AddressInfo).port}`,
    cut,
    close: () => (cut(), void server.close()),
  };
}
