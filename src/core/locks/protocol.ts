// What missions and their project's locks workflow tell each other. README.md here has the argument.
import type { RecoveryAction, SharedKnot } from '../deadlock/decision';
import type { LockState, SizedClaim } from './table';

/** Names the units of `projectConcurrency`, which are held like locks but only while a task works. */
export const LIMIT = 'limit:';
export const isLimit = ({ name }: { name: string }): boolean => name.startsWith(LIMIT);

/** All that one task holds and wants of the project's locks. With neither, it has given everything up. */
export interface Stake {
  taskId: string;
  /** Grows with each change that the mission makes. */
  revision: number;
  held: SizedClaim[];
  request?: LockRequest;
}

export interface LockRequest {
  id: number;
  since: number;
  claims: SizedClaim[];
  /** The waiters that it is let past, to undo a deadlock. */
  passes?: string[];
  /** The mission has heard that it has to wait. */
  isQueued?: boolean;
}

/** Mission to locks workflow. */
export interface LockReport {
  missionId: string;
  /** The id of the mission's first run. A `resume` begins another chain. */
  chain: string;
  /** Answers for an earlier round are void. */
  round: number;
  /** Those that have changed, or with `whole`, all. */
  stakes: Stake[];
  /** `token` is that of the `rejoin` which it answers. `claims` are those of its tasks, asked for or not. */
  whole?: { token?: string; claims: SizedClaim[] };
  /** The mission has ended and its processes are gone. */
  leaves?: boolean;
}

export type LockAnswer = { taskId: string; requestId: number; round: number } & (
  | { type: 'granted' }
  | { type: 'queued'; holders: { name: string; taskIds: string[] }[] }
  | { type: 'refused'; reason: string }
);

/** To a mission, from the locks workflow or about another mission. */
export type LockNews =
  | LockAnswer
  /** Begin a new round, and report all stakes. */
  | { type: 'rejoin'; token?: string }
  /** The victim's mission has undone a deadlock in which this one was caught. */
  | { type: 'decided'; knot: SharedKnot; action: RecoveryAction | 'spare'; approvedBy?: string }
  /** Another running mission has locks of its own with these names. */
  | { type: 'same-names'; missionId: string; names: string[] };

/** The answer to the locks workflow's query. Task ids are qualified. */
export interface ProjectTable {
  /** While it is being rebuilt from the missions it grants nothing, and has no locks to show. */
  isRebuilding: boolean;
  locks: LockState[];
  members: { missionId: string; capacities: [name: string, capacity: number][]; stakes: Stake[] }[];
}

/** How a task or a lock is named outside its mission. */
export function qualify(name: string, missionId: string): string {
  return `${name}@${missionId.replace(/[%@]/g, encodeURIComponent)}`;
}

export function unqualify(id: string): { missionId: string; taskId: string } {
  const at = id.lastIndexOf('@');
  return { missionId: id.slice(at + 1).replace(/%25|%40/g, decodeURIComponent), taskId: id.slice(0, at) };
}

/** A qualified id as that mission shows it: its own tasks go by their plain ids. */
export function seenFrom(missionId: string, id: string): string {
  const owner = unqualify(id);
  return owner.missionId === missionId ? owner.taskId : id;
}

/** Why a mission cannot use these claims while the `members` run, if it cannot. */
export function capacityConflict(
  members: Iterable<{ missionId: string; capacities: Iterable<[string, number]> }>,
  missionId: string,
  claims: SizedClaim[],
): string | undefined {
  for (const other of members) {
    if (other.missionId === missionId) continue;
    for (const [name, capacity] of other.capacities) {
      const own = claims.find((claim) => claim.name === name && claim.capacity !== capacity);
      if (!own) continue;
      const what = isLimit(own) ? `the projectConcurrency of ${limitedBy(name)}` : `the capacity of "${name}"`;
      return (
        `${what} is ${own.capacity} in mission ${missionId}, but ${capacity} in mission ${other.missionId}, ` +
        'which is running. Give both the same, best in unknot.yaml, or wait until that mission has ended'
      );
    }
  }
  return undefined;
}

export const limitName = (agent?: string): string => (agent === undefined ? `${LIMIT}tasks` : `${LIMIT}agent:${agent}`);

export function limitedBy(name: string): string {
  return name === limitName() ? 'the project' : `agent "${name.slice(limitName('').length)}"`;
}
