// How a reader that has caught up learns that there may be more to read. Nothing here is a query, which Temporal bills.
import { pause } from '../system/pause';
import { abortable } from '../temporal/abortable';
import { isGone, isOutage, grpcCodeOf } from '../temporal/grpc-errors';
import type { ClusterLink } from '../temporal/link';
import { describeMission } from './locate';

/** Temporal ends a long poll by itself well before this. */
const POLL_TIMEOUT = 70_000;
/** Lets the steps of a busy mission gather, so that one query serves several. */
const GATHER = 40;
/** A namespace allows only so many long polls, which all its users share. This is one process's part. */
const MAX_LONG_POLLS = 8;
/** The runs that have no long poll are described in turn, at 20 a second in all. */
const LOOK = { leastPause: 500, each: 50 };

let longPolls = 0;
let looking = 0;

abstract class News {
  /** A read that begins now is the last. */
  isOver = false;
  private hasNews = false;
  private onNews = (): void => {};
  private readonly ending = new AbortController();

  /** Returns when it is time to read again. False if `patienceMs` passes first. */
  async next(patienceMs?: number): Promise<boolean> {
    await pause(GATHER, this.ending.signal);
    let timer: NodeJS.Timeout | undefined;
    if (!this.hasNews && !this.isOver) {
      await new Promise<void>((resolve) => {
        this.onNews = resolve;
        if (patienceMs !== undefined) timer = setTimeout(resolve, patienceMs);
      });
    }
    clearTimeout(timer);
    const hadNews = this.hasNews || this.isOver;
    this.hasNews = false;
    return hadNews;
  }

  /** For news that the history does not hold. */
  wake(): void {
    this.hasNews = true;
    this.onNews();
  }

  protected end(): void {
    this.isOver = true;
    this.ending.abort();
    this.wake();
  }
}

/** Follows one run, until it closes or the signal is aborted. */
export class RunNews extends News {
  /** Rejects if the history cannot be followed. */
  readonly closed: Promise<'continued' | 'ended'>;

  constructor(link: ClusterLink, execution: Execution, signal: AbortSignal) {
    super();
    this.closed = watchRun(link, execution, signal, () => this.wake()).finally(() => this.end());
    this.closed.catch(() => {});
  }
}

/** Follows a mission over all its runs, and through an outage of Temporal. */
export class MissionNews extends News {
  constructor(link: ClusterLink, missionId: string, signal: AbortSignal) {
    super();
    void this.watch(link, missionId, signal).finally(() => this.end());
  }

  /** The reader meets any other error itself, on its last read. */
  private async watch(link: ClusterLink, workflowId: string, signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      try {
        const { runId, status } = (await describeMission(link, workflowId)) ?? {};
        this.wake();
        if (status?.name === 'CONTINUED_AS_NEW') continue;
        if (status?.name !== 'RUNNING') return;
        if ((await watchRun(link, { workflowId, runId: runId! }, signal, () => this.wake())) === 'ended') return;
      } catch (error) {
        if (isGone(error as Error) || !(isOutage(error) || grpcCodeOf(error))) return;
        await pause(1000, signal);
      }
    }
  }
}

interface Execution {
  workflowId: string;
  runId: string;
}

/** Calls `onStep` whenever the run has finished a workflow task. */
async function watchRun(
  link: ClusterLink,
  execution: Execution,
  signal: AbortSignal,
  onStep: () => void,
): Promise<'continued' | 'ended'> {
  const { client, cluster } = await link.temporal();
  const { workflowService } = client;
  const { namespace } = cluster;
  const call = <T>(work: () => Promise<T>): Promise<T> =>
    abortable(client, signal, () => client.withDeadline(Date.now() + POLL_TIMEOUT, work));
  let seen = 0;
  let isQuiet = false;

  /** A run that has been quiet gives its long poll up if others are without one. */
  const mayPoll = (): boolean => link.embedded || (longPolls < MAX_LONG_POLLS && !(isQuiet && looking > 0));
  const hasMore = async (): Promise<boolean> => {
    const { workflowExecutionInfo: run } = await call(() =>
      workflowService.describeWorkflowExecution({ namespace, execution }),
    );
    return Number(run!.historyLength) > seen;
  };

  for (let nextPageToken: Uint8Array | undefined; ;) {
    while (!mayPoll() && !(await hasMore())) {
      looking++;
      await pause(Math.max(LOOK.leastPause, looking * LOOK.each), signal);
      looking--;
    }
    longPolls++;
    const request = { namespace, execution, waitNewEvent: true, skipArchival: true, nextPageToken };
    const page = await call(() => workflowService.getWorkflowExecutionHistory(request)).finally(() => longPolls--);
    const events = page.history?.events ?? [];
    if (events.at(-1)?.workflowExecutionContinuedAsNewEventAttributes) return 'continued';
    if (!page.nextPageToken?.length) return 'ended';
    ({ nextPageToken } = page);
    seen = Number(events.at(-1)?.eventId ?? seen);
    isQuiet = events.length === 0;
    if (events.some((event) => event.workflowTaskCompletedEventAttributes)) onStep();
    await pause(GATHER, signal);
  }
}
