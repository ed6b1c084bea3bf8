import type { Claim } from '../plan/schema';

type Share = Pick<Claim, 'mode' | 'count'>;

/** How much of one resource is taken. Shared holders never mix with exclusive ones, who divide the capacity. */
export class Load {
  private sharers = 0;
  private units = 0;

  constructor(private readonly capacity: number) {}

  add(share: Share, sign = 1): void {
    if (share.mode === 'shared') this.sharers += sign;
    else this.units += sign * share.count;
  }

  /**
   * Keeps room for a request that is not granted yet; with a `sign` of -1, gives it back. A reader that waits to
   * upgrade is a reader until then, so no writer behind it may pass.
   */
  reserve(wanted: Share, own: Share | undefined, sign = 1): void {
    this.add(wanted, sign);
    if (own?.mode === 'exclusive') this.add(own, -sign);
  }

  /** `own` is what the asking task holds already, which never stands in its own way. */
  fits(wanted: Share, own?: Share): boolean {
    const sharers = this.sharers - (own?.mode === 'shared' ? 1 : 0);
    const units = this.units - (own?.mode === 'exclusive' ? own.count : 0);
    return wanted.mode === 'shared' ? units === 0 : sharers === 0 && units + wanted.count <= this.capacity;
  }
}

export function covers(held: Share | undefined, wanted: Share): boolean {
  if (!held) return false;
  return wanted.mode === 'shared' || (held.mode === 'exclusive' && held.count >= wanted.count);
}

/** One claim a lock. */
export function strongest<T extends Claim>(claims: T[]): T[] {
  const byName = new Map<string, T>();
  for (const claim of claims) if (!covers(byName.get(claim.name), claim)) byName.set(claim.name, claim);
  return [...byName.values()];
}
