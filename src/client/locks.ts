// What reading locks and waits needs beyond one mission.
import { whyQuery } from '../../workflows/messages';
import type { LockOrder, ProjectLocksView } from '../core/events/views';
import { inversionsOf } from '../core/locks/inversions';
import { locksViewOf } from '../core/locks/view';
import type { Why } from '../core/mission/views/why';
import { followWaits } from '../core/mission/views/why-across';
import { describeMission } from '../feed/locate';
import { allLockOrders, readProjectTable } from '../feed/project-locks';
import { MissionReader } from '../feed/reader';
import type { Session } from '../worker/session';

export async function readLocks(session: Session, given?: string): Promise<ProjectLocksView> {
  const project = given ?? (await projectOf(session));
  return locksViewOf(project, await readProjectTable(session, project));
}

export async function readLockInversions(session: Session, given?: string): Promise<LockOrder[][]> {
  return inversionsOf(await allLockOrders(session, given ?? (await projectOf(session))));
}

export async function whyAcross(session: Session, missionId: string, project: string, chain: Why[]): Promise<Why[]> {
  return followWaits(missionId, chain, await readProjectTable(session, project), async (other, taskId) => {
    const isRunning = (await describeMission(session, other))?.status.name === 'RUNNING';
    return (isRunning && (await new MissionReader(session, other).query(whyQuery, taskId))) || [];
  });
}

async function projectOf({ folder }: Session): Promise<string> {
  const { readFolder } = await import('../spec/index.js');
  return readFolder(folder).settings.project;
}
