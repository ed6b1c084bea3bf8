import { once } from 'node:events';
import { createServer, type Server } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { LOOPBACK, type Ports } from './record';

const SLOTS = 500;
const RELEASE_TIME = 2000;

/** All lie below the range from which the system hands out ports to outgoing connections. */
export function portsOfSlot(slot: number): Ports {
  return { grpc: 7233 + slot, ui: 8233 + slot, http: 16233 + slot, lease: 17233 + slot };
}

/**
 * Makes `listener` listen on the lease port of the first slot whose ports are all free. That reserves the slot: no
 * other keeper takes its ports, neither before the server has bound them nor while it restarts.
 */
export async function reservePorts(listener: Server, preferred?: Ports): Promise<Ports> {
  // A server counts as ended a moment before its last thread lets go of its ports.
  for (const giveUpAt = Date.now() + RELEASE_TIME; preferred && Date.now() < giveUpAt; await sleep(20))
    if (await reserve(listener, preferred)) return preferred;
  for (let slot = 0; slot < SLOTS; slot++) if (await reserve(listener, portsOfSlot(slot))) return portsOfSlot(slot);
  throw new Error(`No port from ${portsOfSlot(0).grpc} to ${portsOfSlot(SLOTS - 1).grpc} is free on ${LOOPBACK}`);
}

async function reserve(listener: Server, ports: Ports): Promise<boolean> {
  if (!(await listen(listener, ports.lease))) return false;
  const areFree = (await Promise.all([ports.grpc, ports.ui, ports.http].map(isFree))).every(Boolean);
  if (!areFree) listener.close();
  return areFree;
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
