import { ActivityFailure, ApplicationFailure, condition } from '@temporalio/workflow';
import { causeOf } from '../../src/core/errors';
import type { Input } from '../../src/core/mission/machine';
import type { Mission } from '../../src/core/mission/state';
import type { Delivery } from '../../src/core/notifications';
import { anywhere } from '../activity-calls';

/** For each channel, so that a dead one does not hold up the others. */
const MAX_AT_ONCE = 10;
const FIRST_RETRY = 1000;
const LONGEST_RETRY = 64_000;

interface Lane {
  waiting: Delivery[];
  underWay: number;
  /** When the channel began to fail, if nothing has gone through since. */
  downSince?: number;
  /** Why it was given up for good, which happens only after the mission's end. */
  abandoned?: string;
}

interface Setback {
  error: string;
  mayPass: boolean;
  retryAfter?: number;
}

/** Delivers the mission's outbox. Nothing but the end of the workflow waits for it. */
export class Postman {
  private readonly lanes = new Map<string, Lane>();
  private readonly taken = new WeakSet<Delivery>();

  constructor(
    private readonly mission: Mission,
    private readonly send: (input: Input) => void,
  ) {}

  get isIdle(): boolean {
    return [...this.lanes.values()].every(({ underWay }) => underWay === 0);
  }

  deliver(): void {
    const { outbox } = this.mission.data;
    for (const delivery of outbox.slice(outbox.findLastIndex((each) => this.taken.has(each)) + 1)) {
      this.taken.add(delivery);
      const lane = this.lanes.get(delivery.channel) ?? { waiting: [], underWay: 0 };
      this.lanes.set(delivery.channel, lane);
      lane.waiting.push(delivery);
    }
    for (const lane of this.lanes.values()) {
      for (const delivery of lane.waiting.splice(0, lane.abandoned ? Infinity : MAX_AT_ONCE - lane.underWay)) {
        lane.underWay++;
        void this.carry(lane, delivery).then((error) => {
          lane.underWay--;
          this.send({ type: 'delivered', deliveryId: delivery.id, error });
        });
      }
    }
  }

  /** Returns why it was given up. The clock starts at a failure, so no message is lost merely because no worker ran. */
  private async carry(lane: Lane, delivery: Delivery): Promise<string | undefined> {
    const { data } = this.mission;
    const { retryFor, retryAtEnd } = data.plan.settings.notifications;
    let since: number | undefined;
    for (let backoff = FIRST_RETRY; !lane.abandoned; backoff = Math.min(2 * backoff, LONGEST_RETRY)) {
      const setback = await this.attempt(delivery);
      if (!setback) return (lane.downSince = undefined);
      if (!setback.mayPass) return setback.error;

      // Time in the queue of a channel that was down counts, or a backlog would wait out the limit many times over.
      since ??= Math.max((lane.downSince ??= Date.now()), Date.parse(delivery.timestamp));
      // The mission's end cuts a backoff short, but not the wait that the channel asked for.
      const asked = Date.now() + (setback.retryAfter ?? 0);
      for (let at = Math.max(asked, Date.now() + backoff); at > Date.now() && !lane.abandoned; at = asked) {
        const { endedAt } = data;
        if (at > Math.min(since + retryFor, Math.max(since, endedAt ?? Infinity) + retryAtEnd)) {
          if (endedAt !== undefined) lane.abandoned = setback.error;
          return setback.error;
        }
        await condition(() => data.endedAt !== endedAt || lane.abandoned !== undefined, at - Date.now());
      }
    }
    return lane.abandoned;
  }

  private async attempt(delivery: Delivery): Promise<Setback | undefined> {
    const { settings } = this.mission.data.plan;
    const { channels } = settings.notifications;
    const channel = Object.hasOwn(channels, delivery.channel) ? channels[delivery.channel] : undefined;
    // Temporal makes up for a worker that died. What the channel said is for `carry` to judge.
    const retry = { maximumAttempts: 5, nonRetryableErrorTypes: ['DeliveryOutage'] };
    const options = { retry, heartbeatTimeout: undefined, startToCloseTimeout: 45_000 };
    try {
      const summary = `Notify ${delivery.channel} of ${delivery.event}`;
      await anywhere(settings, summary, options).deliver({ delivery, channel });
      return undefined;
    } catch (error) {
      const cause = error instanceof ActivityFailure && error.cause instanceof ApplicationFailure ? error.cause : null;
      const retryAfter = cause?.details?.[0] as number | undefined;
      return { error: causeOf(error), mayPass: !cause?.nonRetryable, retryAfter };
    }
  }
}
