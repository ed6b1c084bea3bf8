import { InputError } from '../core/errors';
import type { ApprovalView } from '../core/events/views';
import { splitRequestId, type ApprovalAnswer } from '../core/approvals';
import { head } from '../core/text';
import type { ProjectEvent } from '../store/event-log';
import type { MissionDocument } from '../core/plan/schema';
import type { Chat as ChatOf, Chats } from '../chat/chats';
import { TypedEmitter } from './emitter';
import { checkModelKey, launch, seeToWorker } from './launch';
import { checkMissionId, newMissionId } from '../spec/mission-id';
import { listMissions, type MissionSummary } from '../feed/listing';
import { findMission, UnknownMissionError, wasRefused } from '../feed/locate';
import { Mission } from './mission';
import type { ProjectFeed } from '../feed/project-feed';
import type { Schedules } from './schedules';
import type { Session } from '../worker/session';

export type Chat = ChatOf<Mission>;

export interface StartOptions {
  /** With the id of a mission that exists, nothing starts and that mission is returned. */
  id?: string;
  /** Of a playbook. */
  params?: Record<string, string | number | boolean>;
}

/** Listeners hear the events of the folder's project, and of missions started here, from when the first is added. */
export class Unknot extends TypedEmitter<ProjectEvent> {
  private feed: ProjectFeed | undefined;
  private stopped: Promise<unknown> | undefined;

  /** @internal */
  constructor(readonly session: Session) {
    super();
  }

  get schedules(): Schedules {
    return new (module.require('./schedules') as typeof import('./schedules')).Schedules(this.session);
  }

  get chats(): Chats<Mission> {
    return new (module.require('../chat/chats') as typeof import('../chat/chats')).Chats(this);
  }

  /** Takes a mission or a playbook, as a file would hold it. Throws a `MissionError` that lists every fault. */
  async start(document: MissionDocument | object, { id, params }: StartOptions = {}): Promise<Mission> {
    const { session } = this;
    const { checkMission } = module.require('../spec') as typeof import('../spec');
    const { plan } = checkMission(document, { folder: session.folder, env: session.env, params });
    const missionId = id ?? newMissionId(plan.name);
    checkMissionId(missionId);
    if (id === undefined || !(await this.has(id))) {
      checkModelKey(session, plan);
      this.feed?.include(missionId);
      await launch(session, missionId, plan, [plan]);
    }
    if (id === undefined || (await findMission(session, id))?.workflow?.status.name === 'RUNNING')
      await seeToWorker(session, missionId);
    return this.mission(missionId);
  }

  /** False too for a mission that a worker refused, since its id is free again. */
  async has(id: string): Promise<boolean> {
    const found = await findMission(this.session, id);
    return found !== undefined && (found.archive !== undefined || !wasRefused(found));
  }

  mission(id: string): Mission {
    return new Mission(this.session, id, async () => this.feed?.catchUp(id));
  }

  list(): Promise<MissionSummary[]> {
    return listMissions(this.session);
  }

  /** The open requests of one mission, or of all. */
  async approvals(missionId?: string): Promise<ApprovalView[]> {
    if (missionId !== undefined) return (await this.mission(missionId).status()).approvals;
    const waiting = (await listMissions(this.session, { running: true })).filter(({ needsPerson }) => needsPerson);
    return (await Promise.all(waiting.map((mission) => this.approvals(mission.missionId)))).flat();
  }

  async answer(answer: ApprovalAnswer): Promise<void> {
    const unknown = new InputError(
      `There is no request "${head(answer.requestId, 200)}". "unknot approvals" lists the open ones.`,
    );
    const missionId = splitRequestId(answer.requestId)?.missionId;
    if (missionId === undefined) throw unknown;
    await this.mission(missionId)
      .answer(answer)
      .catch((error) => Promise.reject(error instanceof UnknownMissionError ? unknown : error));
  }

  /** Missions go on. A process with no listeners may also simply end. */
  async close(): Promise<void> {
    this.onListeners(0);
    await this.stopped;
    await this.session.close();
  }

  protected override onListeners(count: number): void {
    const { session, feed } = this;
    if (count === 0) {
      this.feed = undefined;
      this.stopped = Promise.all([this.stopped, feed?.stop()]);
    } else if (!feed && !session.closing.signal.aborted) {
      const { readFolder } = module.require('../spec') as typeof import('../spec');
      const { ProjectFeed } = module.require('../feed/project-feed') as typeof import('../feed/project-feed');
      this.feed = new ProjectFeed(session, readFolder(session.folder).settings.project, (event) => this.emit(event));
    }
  }
}
