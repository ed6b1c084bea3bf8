// What the routes work with: the library, the event log and the projects that this folder knows.
import type { MissionMemo } from '../core/mission/records';
import { KnownAnswers } from '../feed/answers';
import { Collector } from '../feed/collector';
import { Endings } from '../feed/endings';
import { draftReport, listDrafts, readDraft, type MissionDraft } from './drafts';
import { findMission, type MissionLocation, wasRefused } from '../feed/locate';
import type { Mission } from '../client/mission';
import type { Unknot } from '../client/unknot';
import { causeOf } from '../core/errors';
import type { MissionReport } from '../core/events/views';
import { head, quoteList } from '../core/text';
import { LogStore } from '../store/event-log';
import { readFolder } from '../spec';
import { ApiError } from './errors';
import { Feed } from './feed';
import { TaskCounter } from './task-counter';

const TICK = 5000;

export interface MissionPath {
  project: string;
  missionId: string;
}

export class Service {
  /** The folder's own. */
  readonly project: string;
  readonly store: LogStore;
  readonly feed: Feed;
  readonly collector: Collector;
  private readonly endings: Endings;
  private readonly ticker: NodeJS.Timeout;

  constructor(
    readonly unknot: Unknot,
    readonly log: (line: string) => void,
  ) {
    const { session } = unknot;
    const { settings, agents } = readFolder(session.folder);
    this.project = settings.project;
    this.store = new LogStore(session.home);
    session.answers = this.endings = new Endings(this.store, session.embedded ? undefined : new KnownAnswers());
    for (const project of this.loggedProjects())
      this.store.record(project, 'orchestrator:started', { org: project, agents: agents.map(({ name }) => name) });
    this.feed = new Feed(this.store);
    const onCopied = (): void => this.feed.refresh();
    const onEnded = (missionId: string, runId: string): void => this.endings.note(missionId, runId);
    this.collector = new Collector(session, this.store, { backlog: true, onCopied, onEnded, onTrouble: log });
    const counter = new TaskCounter(this.store);
    this.ticker = setInterval(() => this.tick(counter), TICK);
  }

  /** The folder's first. */
  loggedProjects(): string[] {
    return [...new Set([this.project, ...this.store.projects()])];
  }

  /** Also those that the log has yet to hear of. */
  async projects(): Promise<string[]> {
    const [missions, drafts] = await Promise.all([this.unknot.list(), listDrafts(this.unknot.session.home)]);
    const others = [...missions, ...drafts.map(({ plan }) => plan.settings)].map(({ project }) => project);
    return [...new Set([...this.loggedProjects(), ...others])];
  }

  async checkProject(project: string): Promise<void> {
    if (this.loggedProjects().includes(project)) return;
    const known = await this.projects();
    if (known.includes(project)) return;
    throw new ApiError(
      'not_found',
      `There is no project "${head(project, 200)}". This server has ${quoteList(known)}.`,
    );
  }

  /** A mission hides a draft with its id, which a crash or the CLI may have left. */
  async find({ project, missionId }: MissionPath): Promise<{ found?: MissionLocation; draft?: MissionDraft }> {
    const { session } = this.unknot;
    const [found, saved] = await Promise.all([findMission(session, missionId), readDraft(session.home, missionId)]);
    const draft = found && !wasRefused(found) ? undefined : saved;
    // One from a plain Temporal client is in no project until a worker has read it.
    const { project: owner = project } =
      draft?.plan.settings ?? found?.archive?.report ?? ((found?.workflow?.memo ?? {}) as MissionMemo);
    if ((found || draft) && owner === project) return draft ? { draft } : { found };
    throw new ApiError('not_found', `There is no mission "${head(missionId, 200)}" in project "${project}".`);
  }

  /** One that has been started. */
  async mission(path: MissionPath): Promise<Mission> {
    if (!(await this.find(path)).draft) return this.unknot.mission(path.missionId);
    throw new ApiError(
      'conflict',
      `Mission ${path.missionId} is a draft. Start it, or save it again with your changes.`,
    );
  }

  async report(path: MissionPath): Promise<MissionReport & { url?: string }> {
    const { draft } = await this.find(path);
    if (draft) return draftReport(draft);
    const mission = this.unknot.mission(path.missionId);
    return { ...(await mission.status()), url: await mission.url() };
  }

  /** Returns when the log has all that the mission has done so far. */
  async catchUp(path: MissionPath): Promise<void> {
    const workflow = (await this.find(path)).found?.workflow;
    if (workflow && !this.endings.has(path.missionId, workflow.runId)) await this.collector.catchUp(workflow);
  }

  /** Ends the streams. The store stays open for requests that are under way. */
  async stop(): Promise<void> {
    clearInterval(this.ticker);
    await this.collector.stop();
    this.quietly(() => this.loggedProjects().forEach((name) => this.store.record(name, 'orchestrator:shutdown', {})));
    await this.feed.close();
  }

  private tick(counter: TaskCounter): void {
    const subscribers = [...this.feed.subscribers];
    for (const project of new Set(subscribers.map(({ scope }) => scope.project))) {
      this.quietly(() => {
        const data = counter.count(this.collector.running(), project);
        for (const each of subscribers)
          if (each.scope.project === project) each.announce({ event: 'orchestrator:tick', data });
      });
    }
  }

  private quietly(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.log(`Could not use the event log: ${causeOf(error)}`);
    }
  }
}
