import type { EventData, EventName } from '../core/events/catalogue';
import { matchesEvent } from '../core/notifications';
import type { UnknotEvent } from '../store/event-log';

/** A name with `*` in it: `*` stands for one segment, `**` for any number, and a lone `*` for every event. */
export type EventPattern = `${string}*${string}`;

type Listener<Name, Event> = (
  data: Name extends EventName ? EventData<Name> : EventData<EventName>,
  event: Event,
) => void;

/** Listeners get an event's payload, typed by its name, and then the whole event. */
export class TypedEmitter<Event extends { event: string; data: object } = UnknotEvent> {
  private entries: { pattern: string; listener: unknown; once: boolean }[] = [];

  on<Name extends EventName | EventPattern>(name: Name, listener: Listener<Name, Event>): this {
    return this.add(name, listener, false);
  }

  once<Name extends EventName | EventPattern>(name: Name, listener: Listener<Name, Event>): this {
    return this.add(name, listener, true);
  }

  off<Name extends EventName | EventPattern>(name: Name, listener: Listener<Name, Event>): this {
    this.entries = this.entries.filter((entry) => entry.pattern !== name || entry.listener !== listener);
    this.onListeners?.(this.entries.length);
    return this;
  }

  protected emit(event: Event): void {
    const matching = this.entries.filter(({ pattern }) => matchesEvent(pattern, event.event));
    if (matching.some(({ once }) => once)) {
      this.entries = this.entries.filter((entry) => !entry.once || !matching.includes(entry));
      this.onListeners?.(this.entries.length);
    }
    for (const { listener } of matching) (listener as (data: object, event: Event) => void)(event.data, event);
  }

  /** For a subclass that fetches events only while someone listens. */
  protected onListeners?(count: number): void;

  private add(pattern: string, listener: unknown, once: boolean): this {
    this.entries.push({ pattern, listener, once });
    this.onListeners?.(this.entries.length);
    return this;
  }
}
