import { ActivityFailure, ApplicationFailure, condition, sleep } from '@temporalio/workflow';
import { causeOf } from '../../src/core/errors';
import { DELIVERIES_AT_ONCE } from '../../src/core/mission/journal';
import type { Mission } from '../../src/core/mission/state';
import type { Input } from '../../src/core/mission/step';
import type { Delivery } from '../../src/core/notifications';
import { hasRule } from '../../src/core/rules';
import { anywhere } from '../activity-calls';

const FIRST_RETRY = 1000;
const LONGEST_RETRY = 64_000;
const LONGEST_THROTTLE = 90_000;

/** One for each channel, so that a dead one does not hold up the others. */
interface Lane {
  underWay: number;
  /** When the channel began to fail, if nothing has gone through since. */
  downSince?: number;
  deliveredAt?: number;
  /** Why it was given up for good, which happens only after the mission's end. */
  abandoned?: string;
}

interface DeliveryFailure {
  error: string;
  mayPass: boolean;
  retryAfter?: number;
  /** Those of a mail that have yet to get it. */
  recipients?: number[];
}

/** Delivers the mission's outbox. Nothing but the end of the workflow waits for it. */
export class NotificationDispatcher {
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
    for (const [channel, queue] of this.mission.outbox) {
      const lane = this.lanes.get(channel) ?? { underWay: 0 };
      this.lanes.set(channel, lane);
      for (const delivery of queue) {
        if (lane.underWay >= DELIVERIES_AT_ONCE && !lane.abandoned) break;
        if (this.taken.has(delivery)) continue;
        this.taken.add(delivery);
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
    let recipients: number[] | undefined;
    for (let backoff = FIRST_RETRY; !lane.abandoned; backoff = Math.min(2 * backoff, LONGEST_RETRY)) {
      const failure = await this.attempt(delivery, recipients);
      if (!failure) lane.deliveredAt = Date.now();
      if (!failure) return (lane.downSince = undefined);
      if (!failure.mayPass) return failure.error;
      recipients = failure.recipients ?? recipients;
      if (failure.retryAfter && this.isOnlyThrottled(lane, failure.retryAfter)) {
        await sleep(failure.retryAfter, { summary: 'Until the channel takes more' });
        continue;
      }

      // Time in the queue of a channel that was down counts, or a backlog would wait out the limit many times over.
      since ??= Math.max((lane.downSince ??= Date.now()), Date.parse(delivery.timestamp));
      // The mission's end cuts a backoff short, but not the wait that the channel asked for.
      const asked = Date.now() + (failure.retryAfter ?? 0);
      for (let at = Math.max(asked, Date.now() + backoff); at > Date.now() && !lane.abandoned; at = asked) {
        const { endedAt } = data;
        if (at > Math.min(since + retryFor, Math.max(since, endedAt ?? Infinity) + retryAtEnd)) {
          if (endedAt !== undefined) lane.abandoned = failure.error;
          return failure.error;
        }
        await condition(() => data.endedAt !== endedAt || lane.abandoned !== undefined, at - Date.now());
      }
    }
    return lane.abandoned;
  }

  /** A Telegram group takes 20 messages a minute. Such a channel is not down, however long a burst takes. */
  private isOnlyThrottled({ deliveredAt = -Infinity }: Lane, retryAfter: number): boolean {
    return Date.now() + retryAfter - deliveredAt <= LONGEST_THROTTLE && hasRule(this.mission.data, 'throttledChannels');
  }

  private async attempt(delivery: Delivery, recipients?: number[]): Promise<DeliveryFailure | undefined> {
    const { settings } = this.mission.data.plan;
    const { channels } = settings.notifications;
    const channel = Object.hasOwn(channels, delivery.channel) ? channels[delivery.channel] : undefined;
    // Temporal makes up for a worker that died. What the channel said is for `carry` to judge.
    const retry = { maximumAttempts: 5, nonRetryableErrorTypes: ['DeliveryOutage'] };
    const options = { retry, heartbeatTimeout: undefined, startToCloseTimeout: 45_000 };
    try {
      const summary = `Notify ${delivery.channel} of ${delivery.event}`;
      await anywhere(settings, summary, options).deliver({ delivery, channel, recipients });
      return undefined;
    } catch (error) {
      const cause = error instanceof ActivityFailure && error.cause instanceof ApplicationFailure ? error.cause : null;
      const [retryAfter, due] = (cause?.details ?? []) as [number?, number[]?];
      return { error: causeOf(error), mayPass: !cause?.nonRetryable, retryAfter, recipients: due };
    }
  }
}
