import { eventJson, LogStore, type ProjectEvent } from '../store/event-log';
import { Collector } from './collector';
import { describeMission } from './locate';
import type { ClusterLink } from '../temporal/link';

/** Hands over each event of a project that happens from now on, and all those of the missions that are included. */
export class ProjectFeed {
  private readonly store: LogStore;
  private readonly collector: Collector;
  /** A mission that is under way is copied from its first event, so a new row may tell of the past. */
  private readonly since = new Date().toISOString();
  private readonly included = new Set<string | null>();
  private readonly unwatch: () => void;
  private cursor: number;
  private stopped = false;

  constructor(
    private readonly session: ClusterLink,
    private readonly project: string,
    private readonly hear: (event: ProjectEvent) => void,
  ) {
    this.store = new LogStore(session.home);
    this.unwatch = this.store.watch(() => this.deliver());
    this.cursor = this.store.lastId();
    // Outside the collector's own calls, so that a listener that throws does so as with any emitter.
    const onCopied = (): void => void setImmediate(() => this.deliver());
    this.collector = new Collector(session, this.store, { backlog: false, onCopied });
  }

  include(missionId: string): void {
    this.included.add(missionId);
  }

  /** Returns when the listeners have heard all of a mission that has ended. */
  async catchUp(missionId: string): Promise<void> {
    const workflow = await describeMission(this.session, missionId);
    if (workflow && !this.stopped)
      await this.collector.catchUp(workflow).catch((error) => this.stopped || Promise.reject(error));
    this.deliver();
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.unwatch();
    await this.collector.stop();
    this.store.close();
  }

  private deliver(): void {
    for (const row of this.stopped ? [] : this.store.rowsAfter(this.cursor)) {
      this.cursor = row.id;
      if (this.included.has(row.missionId) || (row.project === this.project && row.ts >= this.since))
        this.hear(JSON.parse(eventJson(row)));
      if (this.stopped) return;
    }
  }
}
