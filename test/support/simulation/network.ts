import type { Random } from '../random';

/** Messages on their way, and the clock. First in, first out within a channel; any order between channels. */
export class Network {
  now = 0;
  private readonly channels = new Map<string, (() => void)[]>();

  constructor(private readonly random: Random) {}

  post(channel: string, deliver: () => void) {
    this.channels.set(channel, [...(this.channels.get(channel) ?? []), deliver]);
  }

  /** Delivers one message, if there is one. */
  turn() {
    const name = this.random.pick([...this.channels.keys()]);
    const queue = this.channels.get(name);
    if (!queue) return false;
    const deliver = queue.shift()!;
    if (queue.length === 0) this.channels.delete(name);
    this.now += 1;
    deliver();
    return true;
  }
}
