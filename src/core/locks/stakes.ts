import { strongest } from './load';
import type { LockAnswer, LockReport, LockRequest, Stake } from './protocol';
import type { SizedClaim } from './table';

export interface SavedStakes {
  round: number;
  revision: number;
  stakes: Stake[];
  unreported: string[];
  rejoins?: { token?: string };
  hasLeft?: boolean;
}

/** A mission's side of the project's locks: what its tasks hold and want, and what it has yet to report. */
export class Stakes {
  /** 0 until the mission first needs a lock of the project. */
  private round: number;
  private revision: number;
  private rejoins: SavedStakes['rejoins'];
  private hasLeft: boolean | undefined;
  private readonly stakes: Map<string, Stake>;
  private readonly unreported: Set<string>;

  constructor(saved: SavedStakes = { round: 0, revision: 0, stakes: [], unreported: [] }) {
    ({ round: this.round, revision: this.revision, rejoins: this.rejoins, hasLeft: this.hasLeft } = saved);
    this.stakes = new Map(saved.stakes.map((stake) => [stake.taskId, stake]));
    this.unreported = new Set(saved.unreported);
  }

  save(): SavedStakes | undefined {
    const { round, revision, rejoins, hasLeft } = this;
    if (!this.hasJoined) return undefined;
    return { round, revision, rejoins, hasLeft, stakes: this.all(), unreported: [...this.unreported] };
  }

  get hasJoined(): boolean {
    return this.round > 0;
  }

  /** Some task has been told to wait for a lock. */
  get isQueued(): boolean {
    return this.all().some(({ request }) => request?.isQueued);
  }

  all(): Stake[] {
    return [...this.stakes.values()];
  }

  of(taskId: string): Stake | undefined {
    return this.stakes.get(taskId);
  }

  /** Voids the answers that are on their way, and has all stakes reported. */
  rejoin(token?: string): void {
    this.round++;
    this.rejoins = { token: token ?? this.rejoins?.token };
    this.hasLeft = undefined;
  }

  ask(taskId: string, claims: SizedClaim[], since: number): void {
    if (!this.hasJoined) this.rejoin();
    this.change(taskId, { request: { id: this.revision + 1, since, claims } });
  }

  withdraw(taskId: string): void {
    if (this.of(taskId)?.request) this.change(taskId, { request: undefined });
  }

  pass(taskId: string, passes: string[]): void {
    const request = this.of(taskId)?.request;
    if (request) this.change(taskId, { request: { ...request, passes } });
  }

  release(taskId: string, which: (claim: SizedClaim) => boolean): void {
    const held = this.of(taskId)?.held ?? [];
    if (held.some(which)) this.change(taskId, { held: held.filter((claim) => !which(claim)) });
  }

  /** The request that this answers, if that still stands. */
  requestFor({ taskId, requestId, round }: LockAnswer): LockRequest | undefined {
    const request = this.of(taskId)?.request;
    return round === this.round && request?.id === requestId ? request : undefined;
  }

  /** The locks workflow knows what it has granted, so there is nothing to report. */
  accept(taskId: string): void {
    const stake = this.of(taskId)!;
    this.stakes.set(taskId, {
      ...stake,
      held: strongest([...stake.held, ...stake.request!.claims]),
      request: undefined,
    });
  }

  /** What has changed since the last report. The caller must deliver reports in order. */
  takeReport(isOver: boolean, claims: () => SizedClaim[]): Omit<LockReport, 'missionId' | 'chain'> | undefined {
    const { round, rejoins } = this;
    if (!this.hasJoined || this.hasLeft || !(isOver || rejoins || this.unreported.size > 0)) return undefined;
    const changed = [...this.unreported].map((taskId) => this.of(taskId) ?? { taskId, revision: 0, held: [] });
    this.unreported.clear();
    this.rejoins = undefined;
    if (isOver) {
      this.hasLeft = true;
      return { round, stakes: [], leaves: true };
    }
    const stakes = (rejoins ? this.all() : changed).sort((a, b) => (a.request?.id ?? 0) - (b.request?.id ?? 0));
    return { round, stakes, whole: rejoins && { ...rejoins, claims: claims() } };
  }

  private change(taskId: string, change: Partial<Stake>): void {
    const stake = { taskId, held: [], ...this.of(taskId), ...change, revision: ++this.revision };
    if (stake.request || stake.held.length > 0) this.stakes.set(taskId, stake);
    else this.stakes.delete(taskId);
    this.unreported.add(taskId);
  }
}
