import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { awakeNow } from './awake-clock';
import { identify, type ProcessIdentity } from './process-identity';

/** Holds the run's key in every process of a command, which is how one that left the group is known. */
export const RUN_VARIABLE = 'UNKNOT_RUN';

/** Marks the processes that make up a sandbox. If one of them ends, all inside it are killed with no grace. */
export const WRAPPER_VARIABLE = 'UNKNOT_WRAPPER';

const KERNEL_THREAD = 0x200000;
const LONGEST_EXEC = 50;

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
  const killAt = awakeNow() + grace;
  // A process that a SIGTERM handler starts is part of its clean-up, so only the first round sends SIGTERM.
  let left = survivors();
  const inner = left.filter((pid) => !isWrapper(pid));
  for (const pid of inner.length > 0 ? inner : left) if (signal(pid, 'SIGTERM')) signal(pid, 'SIGCONT');
  for (let pause = 2; left.length > 0; pause = Math.min(pause * 2, 50)) {
    await sleep(pause);
    left = survivors().filter((pid) => signal(pid, awakeNow() >= killAt ? 'SIGKILL' : 0));
  }
}

/** Oldest first. None where the system does not tell. */
export function processesOf(leader: ProcessIdentity, key: string): number[] {
  return process.platform === 'linux' ? treeOnLinux(leader, key)() : [];
}

/** The process that runs `argv`. Outside a sandbox that is the leader. */
export function mainProcess(leader: ProcessIdentity, key: string, argv: string[]): number {
  return processesOf(leader, key).find((pid) => readProc(pid, 'cmdline') === `${argv.join('\0')}\0`) ?? leader.pid;
}

function isWrapper(pid: number): boolean {
  return pid > 0 && readProc(pid, 'environ').split('\0').includes(`${WRAPPER_VARIABLE}=1`);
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
      if (!known && !environmentOf(entry).includes(`${RUN_VARIABLE}=${key}\0`)) continue;
      found.add(entry.pid);
      members.set(entry.pid, entry.ticks);
    }
    return [...found];
  };
}

/** Looks twice, since a process may fork and exit between the listing and the look at it. */
function listProcesses(): ProcessEntry[] {
  const entries = new Map<number, ProcessEntry | undefined>();
  for (let look = 0; look < 2; look++) {
    for (const pid of readdirSync('/proc').map(Number)) if (pid && !entries.has(pid)) entries.set(pid, entryOf(pid));
  }
  return [...entries.values()].filter((entry) => entry !== undefined);
}

/** A zombie counts as gone: it stays for good in a container that has no init to reap it. */
function entryOf(pid: number): ProcessEntry | undefined {
  const stat = readProc(pid, 'stat');
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ', 20);
  if (!stat || fields[0] === 'Z' || Number(fields[6]) & KERNEL_THREAD) return undefined;
  return { pid, parent: Number(fields[1]), session: Number(fields[3]), ticks: Number(fields[19]) };
}

/** In the middle of an exec a process shows neither arguments nor an environment, so that is waited out. */
function environmentOf({ pid }: ProcessEntry): string {
  const environment = readProc(pid, 'environ');
  if (environment) return environment;
  for (let waited = 0; waited < LONGEST_EXEC && !readProc(pid, 'cmdline') && entryOf(pid); waited++) {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
  }
  return readProc(pid, 'environ');
}

function readProc(pid: number, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch (error) {
    if (['ENOENT', 'ESRCH', 'EACCES', 'EPERM'].includes((error as NodeJS.ErrnoException).code ?? '')) return '';
    throw error;
  }
}
