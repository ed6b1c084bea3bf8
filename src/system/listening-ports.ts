// TCP ports that are being listened on, as Linux tells them. Other systems give none.
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';

const LISTEN = '0A';

/** In this process's network namespace. */
export function listeningSockets(): { port: number; inode: string }[] {
  return ['tcp', 'tcp6']
    .flatMap((table) => orElse('', () => readFileSync(`/proc/net/${table}`, 'utf8')).split('\n'))
    .map((line) => line.trim().split(/\s+/))
    .filter((fields) => fields[3] === LISTEN)
    .map((fields) => ({ port: parseInt(fields[1]!.split(':')[1]!, 16), inode: fields[9]! }));
}

export function portsOfProcesses(pids: number[]): number[] {
  const open = pids.flatMap((pid) =>
    orElse([], () => readdirSync(`/proc/${pid}/fd`)).map((fd) =>
      orElse('', () => readlinkSync(`/proc/${pid}/fd/${fd}`)),
    ),
  );
  return listeningSockets().flatMap(({ port, inode }) => (open.includes(`socket:[${inode}]`) ? port : []));
}

function orElse<T>(fallback: T, read: () => T): T {
  try {
    return read();
  } catch {
    return fallback;
  }
}
