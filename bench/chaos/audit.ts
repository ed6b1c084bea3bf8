// Judges a mission by what its commands and agents left on disk, and by the processes that still run.
import { execFileSync } from 'node:child_process';

export interface Evidence {
  /** By task. Empty if the mission never ended. */
  statuses: Record<string, string>;
  pieces: Record<string, string[]>;
  /** Lines of `start|end <piece> <run key>`. */
  ledger: string[];
  signatures: { name: string; file: string; count: number }[];
  /** By task, how many of its commands were stopped before their result was on record, and so may run again. */
  stopped: Record<string, number>;
  approvals: number;
  rewinds: number;
  /** How often a person made the counting agent start over. */
  restarts: number;
  locksHeld: number;
  processes: string[];
}

export interface Findings {
  lost: string[];
  repeated: string[];
  orphans: string[];
}

export function audit(evidence: Evidence): Findings {
  const { statuses, pieces, signatures, locksHeld, processes } = evidence;
  const lines = evidence.ledger.map((line) => line.split(' '));
  const runsOf = (word: string, piece: string) =>
    lines.filter((line) => line[0] === word && line[1] === piece).map((line) => line[2]);
  const lost: string[] = [];
  const repeated: string[] = [];

  for (const [task, status] of Object.entries(statuses)) {
    if (status !== ({ broken: 'failed', never: 'skipped' }[task] ?? 'done')) lost.push(`${task} is ${status}`);
  }
  for (const [task, names] of Object.entries(pieces)) {
    let reruns = 0;
    for (const piece of names) {
      const starts = runsOf('start', piece);
      if (runsOf('end', piece).length === 0) lost.push(`${piece} never ran to its end`);
      if (new Set(starts).size < starts.length) repeated.push(`one run of ${piece} started twice`);
      reruns += Math.max(0, new Set(starts).size - 1);
    }
    const restarted = task === 'counter' ? evidence.restarts * names.length : 0;
    const allowed = task === 'publish' ? evidence.approvals : (evidence.stopped[task] ?? 0) + restarted;
    if (reruns > allowed) repeated.push(`${task} ran again ${reruns} times, with cause for ${allowed}`);
  }
  const lastOf = (pieces: RegExp) => lines.findLastIndex(([, piece]) => pieces.test(piece));
  if (lastOf(/^tidy$/) < lastOf(/^(user|item-\w)$/)) lost.push('tidy did not run after the work before it');
  if (evidence.rewinds > evidence.restarts) repeated.push('counter asked again for a turn that it had finished');
  for (const { name, file, count } of signatures) {
    if (count === 0) lost.push(`${file} lacks the edit of ${name}`);
    if (count > 1) repeated.push(`${file} has the edit of ${name} ${count} times`);
  }
  return { lost, repeated, orphans: [...processes, ...(locksHeld > 0 ? [`${locksHeld} locks are held`] : [])] };
}

/** The live processes that have `text` in their arguments, a line each. */
export function processesWith(text: string) {
  return execFileSync('ps', ['-axww', '-o', 'pid=,stat=,args='], { encoding: 'utf8', maxBuffer: 1e8 })
    .split('\n')
    .filter((line) => line.includes(text) && !/^\s*\d+ Z/.test(line))
    .map((line) => line.trim().slice(0, 120));
}
