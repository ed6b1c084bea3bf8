import type { RunStore } from '../runner/run-store';

/** A request from inside a task waits half of this, on average, to be noticed. */
const POLL_INTERVAL = 15;

interface Poll {
  timer: NodeJS.Timeout;
  subscriptions: Set<RunChanges>;
}

const polls = new Map<RunStore, Poll>();

/** Wakes a watcher when its run has news. One query a tick serves all the watchers of a process. */
export class RunChanges {
  private changed = false;
  private wake?: () => void;

  constructor(
    private readonly store: RunStore,
    readonly key: string,
  ) {
    if (!polls.has(store)) polls.set(store, startPoll(store));
    polls.get(store)!.subscriptions.add(this);
  }

  /** Resolves at once if there was news since the last call, else on the next or after `patience`. */
  async next(patience: number): Promise<void> {
    if (!this.changed) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.wake = resolve;
        timer = setTimeout(resolve, patience);
      });
      clearTimeout(timer);
    }
    this.changed = false;
  }

  readonly nudge = (): void => {
    this.changed = true;
    this.wake?.();
  };

  close(): void {
    const { timer, subscriptions } = polls.get(this.store)!;
    subscriptions.delete(this);
    if (subscriptions.size > 0) return;
    clearInterval(timer);
    polls.delete(this.store);
  }
}

function startPoll(store: RunStore): Poll {
  const subscriptions = new Set<RunChanges>();
  let cursor = store.lastSeq();
  const timer = setInterval(() => {
    try {
      const changes = store.changesSince(cursor);
      if (changes.length === 0) return;
      cursor = changes.at(-1)!.seq;
      const keys = new Set(changes.map(({ key }) => key));
      for (const subscription of subscriptions) if (keys.has(subscription.key)) subscription.nudge();
    } catch {
      // Each watcher meets the error in its own read, and reports it for its run.
      for (const subscription of subscriptions) subscription.nudge();
    }
  }, POLL_INTERVAL);
  return { timer, subscriptions };
}
