import { once } from 'node:events';
import { createServer, type Server } from 'node:net';
import { LOOPBACK, type Ports } from './record';

const SLOTS = 500;

/** All lie below the range from which the system hands out ports to outgoing connections. */
export function portsOfSlot(slot: number): Ports {
  return { grpc: 7233 + slot, ui: 8233 + slot, http: 16233 + slot, lease: 17233 + slot };
}

/**
 * Makes `listener` listen on the lease port of the first slot whose ports are all free. That reserves the slot: no
 * other keeper takes its ports, neither before the server has bound them nor while it restarts.
 */
export async function reservePorts(listener: Server, preferred?: Ports): Promise<Ports> {
  const slots = Array.from({ length: SLOTS }, (_, slot) => portsOfSlot(slot));
  for (const ports of preferred ? [preferred, ...slots] : slots) {
    if (!(await listen(listener, ports.lease))) continue;
    const free = await Promise.all([ports.grpc, ports.ui, ports.http].map(isFree));
    if (free.every(Boolean)) return ports;
    listener.close();
  }
  throw new Error(`No port from ${portsOfSlot(0).grpc} to ${portsOfSlot(SLOTS - 1).grpc} is free on ${LOOPBACK}`);
}

async function isFree(port: number): Promise<boolean> {
  const probe = createServer((socket) => socket.destroy());
  const free = await listen(probe, port);
  probe.close();
  return free;
}

function listen(server: Server, port: number): Promise<boolean> {
  server.listen(port, LOOPBACK);
  return once(server, 'listening').then(
    () => true,
    () => false,
  );
}
