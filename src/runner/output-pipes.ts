// Node gives a child sockets for pipes, and Linux cannot open a socket by name, so `echo x > /dev/stderr` would fail.
// There a runner makes two real pipes, and opens them afresh for each command.
import { execFileSync } from 'node:child_process';
import { constants, openSync, rmSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';

export interface Pipe {
  reader: Socket;
  /** For the child. The caller closes it once the child has it. */
  writer: number;
}

const READ = constants.O_RDONLY | constants.O_NONBLOCK;
let anchors: number[] | undefined;

/** For stdout and stderr; none where Node's own will do, or must. Call again only once both have ended. */
export function openPipes(folder: string): Pipe[] {
  anchors ??= process.platform === 'linux' ? makeFifos(folder) : [];
  return anchors.map((anchor) => ({
    reader: new Socket({ fd: openSync(`/proc/self/fd/${anchor}`, READ), readable: true, writable: false }),
    writer: openSync(`/proc/self/fd/${anchor}`, constants.O_WRONLY),
  }));
}

function makeFifos(folder: string): number[] {
  const paths = ['out', 'err'].map((name) => join(folder, `.runner-${process.pid}.${name}`));
  try {
    execFileSync('mkfifo', ['-m', '600', ...paths], { stdio: 'ignore' });
    return paths.map((path) => openSync(path, READ));
  } catch {
    return [];
  } finally {
    for (const path of paths) rmSync(path, { force: true });
  }
}
