import type { EventPage } from '../core/mission/records';
import { abortable } from '../temporal/abortable';
import { readArchive, type Archive } from '../store/archive';
import type { Instance } from '../store/event-log';
import { pause } from '../system/pause';
import { messages } from './queries';
import { RemoteActivity, type CopyContext } from './remote-activity';

const QUERY_TIMEOUT = 30_000;
/** Temporal ends a long poll by itself well before this. */
const POLL_TIMEOUT = 70_000;
/** Lets the steps of a busy mission gather, so that one query serves several. */
const GATHER = 40;

/** Copies into the log what one run of a mission's workflow knows: its own events and those of the runs before it. */
export class RunCopier {
  /** Known once the mission has started. */
  instance: Instance | undefined;
  private remote: RemoteActivity | undefined;
  private agentHosts: string[] = [];
  private stirred = false;
  private wake = (): void => {};

  constructor(
    private readonly context: CopyContext,
    readonly missionId: string,
    readonly runId: string,
  ) {}

  /**
   * Returns when the run has closed. A mission is queried only when it has taken a step, and a run that continued as
   * new not again: a worker would have to replay it, and the next run tells whether any of its events are missing.
   */
  async follow(): Promise<void> {
    const done = new AbortController();
    let watching = true;
    const watch = this.watchHistory(done.signal).finally(() => {
      watching = false;
      this.stir();
    });
    watch.catch(() => {});
    try {
      while (watching) {
        this.stirred = false;
        await this.catchUp(true);
        this.remote?.follow(this.agentHosts, done.signal);
        await pause(GATHER, this.context.signal);
        if (!this.stirred) await new Promise<void>((resolve) => (this.wake = resolve));
      }
      if ((await watch) === 'continued') return this.context.store.markCopied(this.runId);
    } finally {
      done.abort();
    }
    await this.finish();
  }

  /** For a run that has closed. */
  async finish(): Promise<void> {
    try {
      const archive = await readArchive(this.context.session.home, this.missionId);
      if (archive?.runId === this.runId) return await copyArchive(this.context, archive);
    } catch {
      // Temporal has what a damaged archive lacks.
    }
    await this.catchUp(false);
    this.context.store.markCopied(this.runId);
  }

  stir(): void {
    this.stirred = true;
    this.wake();
  }

  async catchUp(isOpen: boolean): Promise<void> {
    const { context, missionId } = this;
    const { store, onCopied } = context;
    let drained: Promise<void> | undefined;
    for (let gapEnd = 0; ;) {
      const after = this.instance ? Math.max(gapEnd, store.cursorOf(this.instance.id)) : 0;
      const page = after < Infinity && (await this.query(this.runId, after));
      if (!page) return;
      this.instance ??= { id: page.runs[0]!.runId, missionId, project: page.project };
      // Only the first page tells which mission this is, and so how much of it the log has.
      if (after === 0 && store.cursorOf(this.instance.id) > 0) continue;
      this.remote ??= new RemoteActivity(context, missionId, new Date(page.startedAt).toISOString());
      this.agentHosts = page.agentHosts;
      if (page.ended || !isOpen) await (drained ??= this.remote.drain(page.agentHosts));

      const next = page.runs.findIndex(({ firstSeq }) => firstSeq > after + 1);
      const events = next < 0 ? page.events : await this.eventsOfEarlier(page.runs[next - 1]!.runId, after);
      const isLast = next < 0 && (events.at(-1)?.seq ?? Infinity) >= page.lastSeq;
      store.copy(this.instance, events, isLast && isOpen);
      onCopied();
      if (isLast) return;
      if (events.length === 0) gapEnd = page.runs[next]!.firstSeq - 1;
    }
  }

  /** A run past Temporal's retention is gone, which must not hold up the events that follow it. */
  private eventsOfEarlier(runId: string, after: number): Promise<EventPage['events']> {
    return this.query(runId, after).then(
      (page) => page?.events ?? [],
      (error: Error) => (error.name === 'WorkflowNotFoundError' ? [] : Promise.reject(error)),
    );
  }

  private query(runId: string, after: number): Promise<EventPage | null> {
    const { session, signal } = this.context;
    signal.throwIfAborted();
    return session.ask((client) =>
      abortable(client, signal, () =>
        client.withDeadline(Date.now() + QUERY_TIMEOUT, () =>
          client.workflow.getHandle(this.missionId, runId).query(messages().eventsQuery, after),
        ),
      ),
    );
  }

  /** Returns when the run closes. */
  private async watchHistory(done: AbortSignal): Promise<'continued' | 'ended'> {
    const signal = AbortSignal.any([done, this.context.signal]);
    const { client, cluster } = await this.context.session.temporal();
    const execution = { workflowId: this.missionId, runId: this.runId };
    const request = { namespace: cluster.namespace, execution, waitNewEvent: true, skipArchival: true };
    for (let nextPageToken: Uint8Array | undefined; ;) {
      const page = await abortable(client, signal, () =>
        client.withDeadline(Date.now() + POLL_TIMEOUT, () =>
          client.workflowService.getWorkflowExecutionHistory({ ...request, nextPageToken }),
        ),
      );
      const events = page.history?.events ?? [];
      if (events.at(-1)?.workflowExecutionContinuedAsNewEventAttributes) return 'continued';
      if (!page.nextPageToken?.length) return 'ended';
      nextPageToken = page.nextPageToken;
      if (events.some((event) => event.workflowTaskCompletedEventAttributes)) this.stir();
      await pause(GATHER, signal);
    }
  }
}

export async function copyArchive(context: CopyContext, { runId, report, events, state }: Archive): Promise<void> {
  const { store, onCopied } = context;
  const { plan, hosts } = state.saved.data;
  if (plan.team.length > 0) await new RemoteActivity(context, report.missionId, report.startedAt).drain(hosts);
  store.copy({ id: state.runs[0]!.runId, missionId: report.missionId, project: report.project }, events, false);
  store.markCopied(runId);
  onCopied();
}
