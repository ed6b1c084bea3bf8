// The heavy entry point: the whole library.
import { Chats, type Chat as ChatOf } from '../chat/chats';
import type { MissionDocument } from '../core/plan/schema';
import { findMission } from '../feed/locate';
import { ProjectFeed } from '../feed/project-feed';
import { checkMission, readFolder } from '../spec';
import { checkMissionId, newMissionId } from '../spec/mission-id';
import { checkModelKey, launch, ensureWorker } from './launch';
import type { Mission } from './mission';
import { Missions } from './missions';
import { Schedules } from './schedules';

export type Chat = ChatOf<Mission>;

export interface StartOptions {
  /** With the id of a mission that exists, nothing starts and that mission is returned. */
  id?: string;
  /** For the parameters that it declares. */
  params?: Record<string, string | number | boolean>;
}

/** Listeners hear the events of the folder's project, and of missions started here, from when the first is added. */
export class Unknot extends Missions {
  private feed: ProjectFeed | undefined;
  private stopped: Promise<unknown> | undefined;

  get schedules(): Schedules {
    return new Schedules(this.session);
  }

  get chats(): Chats<Mission> {
    return new Chats(this);
  }

  /** Takes a mission or a playbook, as a file would hold it. Throws a `MissionError` that lists every fault. */
  async start(document: MissionDocument | object, { id, params }: StartOptions = {}): Promise<Mission> {
    const { session } = this;
    const { plan } = checkMission(document, { folder: session.folder, env: session.env, params });
    const missionId = id ?? newMissionId(plan.name);
    checkMissionId(missionId);
    if (id === undefined || !(await this.has(id))) {
      checkModelKey(session, plan);
      this.feed?.include(missionId);
      await launch(session, missionId, plan, [plan]);
    }
    if (id === undefined || (await findMission(session, id))?.workflow?.status.name === 'RUNNING')
      await ensureWorker(session, missionId);
    return this.mission(missionId);
  }

  /** Missions go on. A process with no listeners may also simply end. */
  async close(): Promise<void> {
    this.onListeners(0);
    await this.stopped;
    await this.session.close();
  }

  protected override async untilHeard(missionId: string): Promise<void> {
    await this.feed?.catchUp(missionId);
  }

  protected override onListeners(count: number): void {
    const { session, feed } = this;
    if (count === 0) {
      this.feed = undefined;
      this.stopped = Promise.all([this.stopped, feed?.stop()]);
    } else if (!feed && !session.closing.signal.aborted) {
      this.feed = new ProjectFeed(session, readFolder(session.folder).settings.project, (event) => this.emit(event));
    }
  }
}
