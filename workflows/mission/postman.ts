import { causeOf } from '../../src/core/errors';
import type { Input } from '../../src/core/mission/machine';
import type { Mission } from '../../src/core/mission/state';
import { anywhere } from '../activity-calls';

const MAX_AT_ONCE = 20;
const FIRST_RETRY = 1000;
const LONGEST_RETRY = 64_000;

/** Delivers the mission's outbox. Nothing but the end of the workflow waits for it. */
export class Postman {
  private readonly underWay = new Set<string>();

  constructor(
    private readonly mission: Mission,
    private readonly send: (input: Input) => void,
  ) {}

  get isIdle(): boolean {
    return this.underWay.size === 0;
  }

  /** Call it only when every input sent so far has been applied. */
  deliver(): void {
    const { outbox, plan } = this.mission.data;
    const { channels, retryFor } = plan.settings.notifications;
    // By attempts and not by time, so that a message is not given up merely because no worker ran.
    const retry = {
      initialInterval: FIRST_RETRY,
      maximumInterval: LONGEST_RETRY,
      maximumAttempts: attemptsWithin(retryFor),
    };
    for (const delivery of outbox.slice(0, MAX_AT_ONCE).filter(({ id }) => !this.underWay.has(id))) {
      this.underWay.add(delivery.id);
      const channel = Object.hasOwn(channels, delivery.channel) ? channels[delivery.channel] : undefined;
      const options = { retry, heartbeatTimeout: undefined, startToCloseTimeout: 45_000 };
      void anywhere(plan.settings, `Notify ${delivery.channel} of ${delivery.event}`, options)
        .deliver({ delivery, channel })
        .then(() => undefined, causeOf)
        .then((error) => {
          this.underWay.delete(delivery.id);
          this.send({ type: 'delivered', deliveryId: delivery.id, error });
        });
    }
  }
}

function attemptsWithin(ms: number): number {
  let attempts = 1;
  for (let wait = FIRST_RETRY, left = ms; left >= wait; left -= wait, wait = Math.min(2 * wait, LONGEST_RETRY))
    attempts++;
  return attempts;
}
