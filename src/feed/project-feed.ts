import { eventJson, LogStore, type ProjectEvent } from '../store/event-log';
import { Collector } from './collector';
import { describeMission } from './locate';
import type { ClusterLink } from '../temporal/link';

const POLL = 100;
const BATCH = 1000;

/** Hands over each event of a project that happens from now on, and all those of the missions that are included. */
export class ProjectFeed {
  private readonly store: LogStore;
  private readonly collector: Collector;
  /** A mission that is under way is copied from its first event, so a new row may tell of the past. */
  private readonly since = new Date().toISOString();
  private readonly included = new Set<string | null>();
  private readonly timer = setInterval(() => this.deliver(), POLL);
  private cursor: number;
  private stopped = false;

  constructor(
    private readonly session: ClusterLink,
    private readonly project: string,
    private readonly hear: (event: ProjectEvent) => void,
  ) {
    this.store = new LogStore(session.home);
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
    clearInterval(this.timer);
    await this.collector.stop();
    this.store.close();
  }

  private deliver(): void {
    for (let rows; !this.stopped && (rows = this.store.read(this.cursor, BATCH)).length > 0;) {
      for (const row of rows) {
        this.cursor = row.id;
        const isWanted = this.included.has(row.missionId) || (row.project === this.project && row.ts >= this.since);
        if (isWanted && !this.stopped) this.hear(JSON.parse(eventJson(row)));
      }
    }
  }
}
