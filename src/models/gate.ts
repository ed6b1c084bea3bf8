import { setTimeout as sleep } from 'node:timers/promises';
import { awakeNow } from '../system/awake-clock';

/** A probe that has heard nothing for this long no longer keeps the next one back. */
const PROBE_TIME = 10_000;
const LOOK_AGAIN = 200;

/** How long to wait after `failures` in a row: what the API asked for, or else doubling up to 30 s. With jitter. */
export function backoff(failures: number, retryAfterMs?: number): number {
  const wait = retryAfterMs ?? Math.min(500 * 2 ** (failures - 1), 30_000);
  return Math.max(wait, 250) * (1 + Math.random() / 4);
}

/** A call's leave to go. It reports back one of three things, and only its first report counts. */
export interface Pass {
  /** The API took the call, whatever it then made of it. */
  served(): void;
  /** The API is refusing calls in general. */
  throttled(retryAfterMs?: number): void;
  /** The call ended in a way that says nothing about the API. */
  ended(): void;
}

/**
 * Holds back every call to one API while it is refusing them. When the wait is over a single call goes as a probe, and
 * the rest follow, spread out, only if that one is served.
 */
export class Gate {
  private refusals = 0;
  private closedUntil = 0;
  private probingUntil = 0;
  /** Calls that set out before the latest refusal belong to an earlier round: their news is old. */
  private round = 0;

  /** Undefined if `giveUpAt`, which is by `awakeNow`, came first, or the signal. */
  async enter(giveUpAt: number, signal: AbortSignal): Promise<Pass | undefined> {
    while (this.refusals > 0 && Date.now() < Math.max(this.closedUntil, this.probingUntil)) {
      if (signal.aborted || awakeNow() >= giveUpAt) return undefined;
      await sleep(LOOK_AGAIN * (0.25 + Math.random()));
    }
    if (this.refusals > 0) this.probingUntil = Date.now() + PROBE_TIME;
    return this.pass(this.round);
  }

  private pass(round: number): Pass {
    let reported = false;
    const isNews = (): boolean => {
      const news = !reported && round === this.round;
      reported = true;
      if (news) this.probingUntil = 0;
      return news;
    };
    return {
      served: () => {
        if (isNews() && Date.now() >= this.closedUntil) this.refusals = 0;
      },
      throttled: (retryAfterMs) => {
        if (isNews() || this.refusals === 0) {
          this.round++;
          this.refusals++;
        }
        this.closedUntil = Math.max(this.closedUntil, Date.now() + backoff(this.refusals, retryAfterMs));
      },
      ended: () => void isNews(),
    };
  }
}
