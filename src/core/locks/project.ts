// The state of a project's locks workflow. README.md here has the argument.
import { strongest } from './load';
import {
  capacityConflict,
  qualify,
  unqualify,
  type LockNews,
  type LockReport,
  type LockRequest,
  type ProjectTable,
  type Stake,
} from './protocol';
import { LockTable, type Grant, type LockState, type SizedClaim } from './table';

export const LOCKS_FORMAT = 1;
const MAX_HOLDERS_NAMED = 20;

/** A mission that uses the project's locks. */
interface Member {
  missionId: string;
  /** Absent until it has reported. */
  chain?: string;
  round: number;
  /** Its stakes are known. Nothing is granted until those of all members are. */
  isKnown: boolean;
  capacities: Map<string, number>;
  stakes: Map<string, Stake>;
}

export interface SavedLocks {
  format: typeof LOCKS_FORMAT;
  rebuilds: number;
  isRebuilding: boolean;
  locks: LockState[];
  members: (Omit<Member, 'capacities' | 'stakes'> & ProjectTable['members'][number])[];
  outbox: [missionId: string, news: LockNews[]][];
}

/** The argument of the locks workflow. */
export interface LocksInput {
  /** The run before this one, if that did not end by being idle. */
  previousRunId?: string;
  /** After continue-as-new. */
  saved?: SavedLocks;
  /** The setting of the mission that had it started. */
  continueAsNewAfter?: number;
}

/** What has become of a member. A `closed` one may still have processes, and a `gone` one has none. */
export type Whereabouts =
  { state: 'running'; chain: string } | { state: 'closed'; chain: string; stakes: Stake[] } | { state: 'gone' };

export class ProjectLocks {
  /** By mission. For the caller to deliver, in order, and remove. */
  readonly outbox: Map<string, LockNews[]>;
  isRebuilding: boolean;
  private table: LockTable;
  private rebuilds: number;
  /** A new workflow does not yet know which missions held locks before it. */
  private isSearching: boolean;
  private readonly members: Map<string, Member>;

  /** `instance` is the same only across a continue-as-new. */
  constructor(
    private readonly instance: string,
    saved?: SavedLocks,
  ) {
    // The workflow then grants nothing, and waits for a worker that can read its state.
    if (saved && saved.format !== LOCKS_FORMAT)
      throw new Error(`The project's locks are saved in format ${saved.format}. Upgrade Unknot on this worker.`);
    this.isSearching = !saved;
    this.isRebuilding = saved?.isRebuilding ?? true;
    this.rebuilds = saved?.rebuilds ?? 0;
    this.table = new LockTable(saved?.locks);
    this.outbox = new Map(saved?.outbox);
    this.members = new Map(
      saved?.members.map(({ capacities, stakes, ...member }) => [
        member.missionId,
        { ...member, capacities: new Map(capacities), stakes: new Map(stakes.map((stake) => [stake.taskId, stake])) },
      ]),
    );
  }

  save(): SavedLocks {
    const { rebuilds, isRebuilding } = this;
    const members = [...this.members.values()].map((member) => ({
      ...member,
      capacities: [...member.capacities],
      stakes: [...member.stakes.values()],
    }));
    return {
      format: LOCKS_FORMAT,
      rebuilds,
      isRebuilding,
      locks: this.table.save(),
      members,
      outbox: [...this.outbox],
    };
  }

  get isIdle(): boolean {
    return !this.isRebuilding && this.members.size === 0;
  }

  get hasWaiters(): boolean {
    return this.table.size().queuedRequests > 0;
  }

  roster(): Pick<Member, 'missionId' | 'chain'>[] {
    return [...this.members.values()].map(({ missionId, chain }) => ({ missionId, chain }));
  }

  view(): ProjectTable {
    const { isRebuilding, locks, members } = this.save();
    return {
      isRebuilding,
      locks,
      members: members.map(({ missionId, capacities, stakes }) => ({ missionId, capacities, stakes })),
    };
  }

  /** Ends the search with the missions that may hold locks from an earlier workflow. */
  expect(missionIds: string[]): void {
    for (const missionId of missionIds) this.memberOf(missionId);
    this.isSearching = false;
    this.finishRebuilding();
  }

  hear(report: LockReport): void {
    const { missionId, chain, whole, stakes } = report;
    if (report.leaves) return this.leave(missionId, chain);
    // It speaks of stakes that the search did not find, so grants since then may have been wrong.
    if (!whole && !this.isRebuilding && !this.members.has(missionId)) this.rebuild();
    const member = this.memberOf(missionId);
    if (member.chain !== chain)
      for (const stake of member.stakes.values()) stake.request &&= { ...stake.request, id: 0 };
    Object.assign(member, { chain, round: report.round });
    if (whole) {
      member.isKnown ||= whole.token === this.token;
      member.capacities.clear();
      for (const claim of whole.claims) this.declare(member, [claim]);
      const listed = new Set(stakes.map(({ taskId }) => taskId));
      for (const taskId of [...member.stakes.keys()]) if (!listed.has(taskId)) this.drop(member, taskId);
    }
    for (const stake of stakes) this.update(member, stake, whole !== undefined);
    this.finishRebuilding();
  }

  /** `asked` is the member as it was when the survey began. */
  learn(asked: Pick<Member, 'missionId' | 'chain'>, found: Whereabouts): void {
    const member = this.members.get(asked.missionId);
    if (!member || member.chain !== asked.chain) return;
    if (found.state === 'gone') return this.leave(member.missionId, member.chain);
    if (found.state === 'running') {
      // A mission that was resumed since it was asked has not heard the question.
      if (!member.isKnown || found.chain !== member.chain) this.askToRejoin(member.missionId);
    } else if (!member.isKnown) {
      const holding = found.stakes.map((stake) => [stake.taskId, { ...stake, request: undefined }] as const);
      Object.assign(member, { chain: found.chain, isKnown: true, stakes: new Map(holding) });
      this.finishRebuilding();
    }
  }

  private get token(): string {
    return `${this.instance}/${this.rebuilds}`;
  }

  private memberOf(missionId: string): Member {
    let member = this.members.get(missionId);
    if (member) return member;
    member = { missionId, round: 0, isKnown: !this.isRebuilding, capacities: new Map(), stakes: new Map() };
    this.members.set(missionId, member);
    if (this.isRebuilding) this.askToRejoin(missionId);
    return member;
  }

  private leave(missionId: string, chain: string | undefined): void {
    const member = this.members.get(missionId);
    if (!member || (member.chain ?? chain) !== chain) return;
    for (const taskId of [...member.stakes.keys()]) this.drop(member, taskId);
    this.members.delete(missionId);
    this.outbox.delete(missionId);
    this.finishRebuilding();
  }

  private rebuild(): void {
    this.isRebuilding = true;
    this.rebuilds++;
    this.table = new LockTable();
    for (const member of this.members.values()) {
      member.isKnown = false;
      this.askToRejoin(member.missionId);
    }
  }

  /** All holds go in before any request, and requests in their order of arrival. */
  private finishRebuilding(): void {
    const members = [...this.members.values()];
    if (!this.isRebuilding || this.isSearching || members.some(({ isKnown }) => !isKnown)) return;
    this.isRebuilding = false;
    const all = members.flatMap((member) => [...member.stakes.values()].map((stake) => ({ member, stake })));
    for (const { member, stake } of all) this.update(member, { ...stake, request: undefined });
    const waiting = all.filter(({ stake }) => stake.request);
    waiting.sort((a, b) => a.stake.request!.since - b.stake.request!.since);
    for (const { member, stake } of waiting) this.update(member, stake);
  }

  private drop(member: Member, taskId: string): void {
    this.update(member, { taskId, revision: 0, held: [] });
  }

  /** Makes the table say what the mission says, but for a grant that is on its way there. */
  private update(member: Member, stake: Stake, repeatsAnswer = false): void {
    const { taskId, held, request } = stake;
    const known = member.stakes.get(taskId)?.request;
    if (request || held.length > 0) member.stakes.set(taskId, { ...stake });
    else member.stakes.delete(taskId);
    if (this.isRebuilding) return;

    const { table } = this;
    const owner = qualify(taskId, member.missionId);
    const isSame = request !== undefined && request.id === known?.id;
    const wasGranted = isSame && table.wantedBy(owner).length === 0;
    this.declare(member, held);
    if (!isSame) this.announce(table.withdraw(owner));
    this.announce(table.assume(owner, wasGranted ? strongest([...held, ...request.claims]) : held));
    if (!request) return;

    const conflict = this.declare(member, request.claims);
    if (!isSame && conflict) {
      member.stakes.get(taskId)!.request = undefined;
      return this.post(member.missionId, { type: 'refused', ...about(member, taskId, request), reason: conflict });
    }
    if (!isSame) this.announce(table.request(owner, request.claims));
    else if (wasGranted && repeatsAnswer) this.announce([{ taskId: owner, claims: [] }]);
    if (request.passes) this.announce(table.pass(owner, new Set(request.passes)));
    if (table.wantedBy(owner).length === 0 || (isSame && !repeatsAnswer)) return;
    const holders = request.claims.map(({ name }) => ({
      name,
      taskIds: table.holdersOf(name).slice(0, MAX_HOLDERS_NAMED),
    }));
    this.post(member.missionId, { type: 'queued', ...about(member, taskId, request), holders });
  }

  /** The first mission to name a capacity sets it for as long as it runs. Returns the refusal of any other. */
  private declare(member: Member, claims: SizedClaim[]): string | undefined {
    const fresh = claims.filter(({ name, capacity }) => member.capacities.get(name) !== capacity);
    const conflict = fresh.length > 0 && capacityConflict(this.members.values(), member.missionId, fresh);
    if (conflict) return conflict;
    for (const { name, capacity } of fresh) member.capacities.set(name, capacity);
    return undefined;
  }

  private announce(grants: Grant[]): void {
    for (const grant of grants) {
      const { missionId, taskId } = unqualify(grant.taskId);
      const member = this.members.get(missionId)!;
      this.post(missionId, { type: 'granted', ...about(member, taskId, member.stakes.get(taskId)!.request!) });
    }
  }

  private askToRejoin(missionId: string): void {
    this.post(missionId, { type: 'rejoin', token: this.token });
  }

  private post(missionId: string, news: LockNews): void {
    if (!this.outbox.has(missionId)) this.outbox.set(missionId, []);
    this.outbox.get(missionId)!.push(news);
  }
}

function about({ round }: Member, taskId: string, { id }: LockRequest): Omit<LockNews & { type: 'granted' }, 'type'> {
  return { taskId, requestId: id, round };
}
