// The light entry point, for commands. It loads no SDK, schema or model until a call needs one.
import { splitRequestId, type ApprovalAnswer } from '../core/approvals';
import { InputError } from '../core/errors';
import type { ApprovalView, LockOrder, ProjectLocksView } from '../core/events/views';
import { head } from '../core/text';
import { listMissions, type MissionSummary } from '../feed/listing';
import { findMission, UnknownMissionError, wasRefused } from '../feed/locate';
import type { ProjectEvent } from '../store/event-log';
import type { Session } from '../worker/session';
import { TypedEmitter } from './emitter';
import { Mission } from './mission';

/** The missions that exist. `Unknot` adds what starts new ones, and the project's events. */
export class Missions extends TypedEmitter<ProjectEvent> {
  /** @internal */
  constructor(readonly session: Session) {
    super();
  }

  /** False too for a mission that a worker refused, since its id is free again. */
  async has(id: string): Promise<boolean> {
    const found = await findMission(this.session, id);
    return found !== undefined && (found.archive !== undefined || !wasRefused(found));
  }

  mission(id: string): Mission {
    return new Mission(this.session, id, async () => this.untilHeard?.(id));
  }

  list(): Promise<MissionSummary[]> {
    return listMissions(this.session);
  }

  /** Who holds and who waits for the locks of a project: by default, the folder's. */
  async locks(project?: string): Promise<ProjectLocksView> {
    return (await import('./locks.js')).readLocks(this.session, project);
  }

  /** Pairs of locks that the project's runs have taken in both orders, each with a task for either order. */
  async lockInversions(project?: string): Promise<LockOrder[][]> {
    return (await import('./locks.js')).readLockInversions(this.session, project);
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

  /** Returns when the listeners have heard all of a mission that has ended. */
  protected untilHeard?(missionId: string): Promise<void>;
}
