import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { identify, type ProcessIdentity } from './process-identity';

/** Holds the run's key in every process of a command, which is how one that left the group is known. */
export const RUN_VARIABLE = 'UNKNOT_RUN';

interface ProcessEntry {
  pid: number;
  parent: number;
  session: number;
  /** Clock ticks from boot to its start. */
  ticks: number;
}

/** Ends all that a command started: SIGTERM, and SIGKILL after `grace`. Returns once it is gone. */
export async function killTree(leader: ProcessIdentity, key: string, grace: number): Promise<void> {
  const survivors = process.platform === 'linux' ? treeOnLinux(leader, key) : groupOf(leader);
  const killAt = Date.now() + grace;
  // A process that a SIGTERM handler starts is part of its clean-up, so only the first round sends SIGTERM.
  let left = survivors();
  for (const pid of left) if (signal(pid, 'SIGTERM')) signal(pid, 'SIGCONT');
  for (let pause = 2; left.length > 0; pause = Math.min(pause * 2, 50)) {
    await sleep(pause);
    left = survivors().filter((pid) => signal(pid, Date.now() >= killAt ? 'SIGKILL' : 0));
  }
}

/** False if the process is gone, or belongs to another user, so that waiting for it is of no use. */
export function signal(pid: number, name: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(pid, name);
  } catch {
    return false;
  }
}

/** No pid is reused while a group of that number has members. So if it was, the group is gone. */
function wasReused(leader: ProcessIdentity): boolean {
  const holder = identify(leader.pid);
  return holder !== undefined && holder.started !== leader.started;
}

function groupOf(leader: ProcessIdentity): () => number[] {
  return () => (wasReused(leader) ? [] : [-leader.pid]);
}

/** The leader's session, which includes its group; processes that carry the run's key; and their descendants. */
function treeOnLinux(leader: ProcessIdentity, key: string): () => number[] {
  const [boot, ticks] = leader.started.split(':');
  if (!identify(process.pid)?.started.startsWith(`${boot}:`)) return () => [];
  // Remembered between rounds, since a child is no longer known by its parent once that has died.
  const members = new Map<number, number>();
  return () => {
    const session = wasReused(leader) ? undefined : leader.pid;
    const younger = listProcesses()
      .filter((entry) => entry.ticks >= Number(ticks))
      .sort((a, b) => a.ticks - b.ticks || a.pid - b.pid);
    const found = new Set<number>();
    for (const entry of younger) {
      const known = entry.session === session || members.get(entry.pid) === entry.ticks || found.has(entry.parent);
      if (!known && !readProc(entry.pid, 'environ').includes(`${RUN_VARIABLE}=${key}\0`)) continue;
      found.add(entry.pid);
      members.set(entry.pid, entry.ticks);
    }
    return [...found];
  };
}

/** Leaves out zombies, which stay for good in a container that has no init to reap them. */
function listProcesses(): ProcessEntry[] {
  return readdirSync('/proc').flatMap((name) => {
    const pid = Number(name);
    const stat = pid ? readProc(pid, 'stat') : '';
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    if (!stat || fields[0] === 'Z') return [];
    return { pid, parent: Number(fields[1]), session: Number(fields[3]), ticks: Number(fields[19]) };
  });
}

function readProc(pid: number, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch (error) {
    if (['ENOENT', 'ESRCH', 'EACCES', 'EPERM'].includes((error as NodeJS.ErrnoException).code ?? '')) return '';
    throw error;
  }
}
