import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

/** The system reuses pids, so a process is known by its pid and the moment at which it started. */
export interface ProcessIdentity {
  pid: number;
  started: string;
}

let bootId: string | undefined;

function startOnLinux(pid: number): string | undefined {
  const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
  // The program's name comes first and may hold anything, so count fields from its closing bracket.
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  bootId ??= readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim();
  return fields[0] === 'Z' ? undefined : `${bootId}:${fields[19]}`;
}

function startByPs(pid: number): string | undefined {
  const line = execFileSync('/bin/ps', ['-o', 'stat=,lstart=', '-p', String(pid)], { env: { TZ: 'UTC' } });
  const [state = 'Z', ...started] = line.toString().trim().split(/\s+/);
  return state.startsWith('Z') ? undefined : started.join(' ');
}

/** Undefined if there is no such process, or it has ended and only waits to be reaped. */
export function identify(pid: number): ProcessIdentity | undefined {
  try {
    const started = process.platform === 'linux' ? startOnLinux(pid) : startByPs(pid);
    return started ? { pid, started } : undefined;
  } catch (error) {
    // Anything else, such as running out of file handles, says nothing about the process.
    const { code, status } = error as { code?: string; status?: number };
    if (code === 'ENOENT' || code === 'ESRCH' || status === 1) return undefined;
    throw error;
  }
}

export function isAlive(identity: ProcessIdentity): boolean {
  return identify(identity.pid)?.started === identity.started;
}
