import { eventsQuery } from '../../workflows/messages';
import { readArchive, type Archive } from '../store/archive';
import type { Instance } from '../store/event-log';
import { RunNews } from './news';
import { isLost, MissionReader } from './reader';
import { RemoteActivity, type CopyContext } from './remote-activity';

/** Copies into the log what one run of a mission's workflow knows: its own events and those of the runs before it. */
export class RunCopier {
  /** Known once the mission has started. */
  instance: Instance | undefined;
  private remote: RemoteActivity | undefined;
  private agentHosts: string[] = [];
  private news: RunNews | undefined;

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
    const { session, store, signal } = this.context;
    const done = new AbortController();
    const execution = { workflowId: this.missionId, runId: this.runId };
    const news = (this.news = new RunNews(session, execution, AbortSignal.any([done.signal, signal])));
    try {
      while (!news.isOver) {
        await this.catchUp(true);
        this.remote?.follow(this.agentHosts, done.signal);
        await news.next();
      }
      if ((await news.closed) === 'continued') return store.markCopied(this.runId);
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

  wake(): void {
    this.news?.wake();
  }

  async catchUp(isOpen: boolean): Promise<void> {
    const { context, missionId } = this;
    const { session, store, signal, onCopied } = context;
    const reader = new MissionReader(session, missionId, { runId: this.runId, signal });
    let drained: Promise<void> | undefined;
    for (let lastRead = 0; ;) {
      const after = this.instance ? Math.max(lastRead, store.cursorOf(this.instance.id)) : 0;
      const page = after < Infinity && (await reader.query(eventsQuery, after));
      if (!page) return;
      this.instance ??= { id: page.runs[0]!.runId, missionId, project: page.project };
      // Only the first page tells which mission this is, and so how much of it the log has.
      if (after === 0 && store.cursorOf(this.instance.id) > 0) continue;
      this.remote ??= new RemoteActivity(context, missionId, new Date(page.startedAt).toISOString());
      this.agentHosts = page.agentHosts;
      if (page.ended || !isOpen) await (drained ??= this.remote.drain(page.agentHosts));

      const { events } = (await reader.page(after, page))!;
      lastRead = events.at(-1)?.seq ?? page.lastSeq;
      const isLast = lastRead >= page.lastSeq;
      // The log has ids of its own, so it needs no notes in the place of what Temporal has dropped.
      store.copy(
        this.instance,
        events.filter((event) => !isLost(event)),
        isLast && isOpen,
      );
      if (isLast && page.ended) context.onEnded?.(missionId, this.runId);
      onCopied();
      if (isLast) return;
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
