// How a reader that has caught up learns that there may be more to read.
import { pause } from '../system/pause';
import { abortable } from '../temporal/abortable';
import type { ClusterLink } from '../temporal/link';
import { untilClosed } from './locate';

const SHORTEST_PAUSE = 100;
const LONGEST_PAUSE = 400;
/** Temporal ends a long poll by itself well before this. */
const POLL_TIMEOUT = 70_000;
/** Lets the steps of a busy mission gather, so that one query serves several. */
const GATHER = 40;

/** Each kind stops when the signal that it was given is aborted. */
export interface NewsSource {
  /** The workflow has closed, so a read that begins now is the last. */
  readonly isOver: boolean;
  /** Returns when it is time to read again. `hadEvents` tells of the read before. */
  next(hadEvents: boolean): Promise<void>;
}

/** Follows a mission over all its runs, by a timer that slows while nothing happens. */
export class PolledNews implements NewsSource {
  private readonly closed = new AbortController();
  private wait = SHORTEST_PAUSE;

  constructor(link: ClusterLink, missionId: string, signal: AbortSignal) {
    void untilClosed(link, missionId, signal).finally(() => this.closed.abort());
  }

  get isOver(): boolean {
    return this.closed.signal.aborted;
  }

  next(hadEvents: boolean): Promise<void> {
    this.wait = hadEvents ? SHORTEST_PAUSE : Math.min(2 * this.wait, LONGEST_PAUSE);
    return pause(this.wait, this.closed.signal);
  }
}

/** Follows one run by a long poll of its history, so the run is read only when it has taken a step. */
export class HistoryNews implements NewsSource {
  isOver = false;
  /** Rejects if the history cannot be followed. */
  readonly closed: Promise<'continued' | 'ended'>;
  private hasNews = false;
  private onNews = (): void => {};

  constructor(
    link: ClusterLink,
    execution: { workflowId: string; runId: string },
    private readonly signal: AbortSignal,
  ) {
    this.closed = this.watch(link, execution).finally(() => {
      this.isOver = true;
      this.wake();
    });
    this.closed.catch(() => {});
  }

  async next(): Promise<void> {
    await pause(GATHER, this.signal);
    if (!this.hasNews) await new Promise<void>((resolve) => (this.onNews = resolve));
    this.hasNews = false;
  }

  /** For news that the history does not hold. */
  wake(): void {
    this.hasNews = true;
    this.onNews();
  }

  private async watch(link: ClusterLink, execution: object): Promise<'continued' | 'ended'> {
    const { client, cluster } = await link.temporal();
    const request = { namespace: cluster.namespace, execution, waitNewEvent: true, skipArchival: true };
    for (let nextPageToken: Uint8Array | undefined; ;) {
      const page = await abortable(client, this.signal, () =>
        client.withDeadline(Date.now() + POLL_TIMEOUT, () =>
          client.workflowService.getWorkflowExecutionHistory({ ...request, nextPageToken }),
        ),
      );
      const events = page.history?.events ?? [];
      if (events.at(-1)?.workflowExecutionContinuedAsNewEventAttributes) return 'continued';
      if (!page.nextPageToken?.length) return 'ended';
      nextPageToken = page.nextPageToken;
      if (events.some((event) => event.workflowTaskCompletedEventAttributes)) this.wake();
      await pause(GATHER, this.signal);
    }
  }
}
