// Reads a project's locks, and the orders in which its missions have taken locks.
import { locksQuery } from '../../workflows/messages';
import type { LockOrder, MissionReport } from '../core/events/views';
import { locksWorkflowId } from '../core/ids';
import { inversionsOf } from '../core/locks/inversions';
import type { ProjectTable } from '../core/locks/protocol';
import { listArchives } from '../store/archive';
import { unlessGone } from '../temporal/grpc-errors';
import type { ClusterLink } from '../temporal/link';
import { listMissions } from './listing';
import { MissionReader } from './reader';

const UNUSED: ProjectTable = { isRebuilding: false, locks: [], members: [] };

export async function readProjectTable(link: ClusterLink, project: string): Promise<ProjectTable> {
  if (link.embedded && !link.home.exists) return UNUSED;
  const { client, taskQueue } = await link.temporal();
  const handle = client.workflow.getHandle(locksWorkflowId(project, taskQueue));
  const status = (await handle.describe().catch(unlessGone))?.status.name;
  if (status === undefined || status === 'COMPLETED') return UNUSED;
  const table = await link.read(() => handle.query(locksQuery));
  return status === 'RUNNING' ? table : { ...UNUSED, isRebuilding: true };
}

/** Of the project's archived missions, newest first. */
async function archivedLockOrders({ home }: Pick<ClusterLink, 'home'>, project: string): Promise<LockOrder[]> {
  const archives = (await listArchives(home)).filter((archive) => archive.project === project);
  return archives.sort((a, b) => b.startedAt.localeCompare(a.startedAt)).flatMap(({ lockOrders }) => lockOrders ?? []);
}

/** Also of the missions that run, or whose archive is on another host. */
export async function allLockOrders(link: ClusterLink, project: string): Promise<LockOrder[]> {
  const archived = new Set((await listArchives(link.home)).map(({ missionId }) => missionId));
  const orders: LockOrder[] = [];
  for (const { missionId, ...summary } of await listMissions(link)) {
    if (summary.project !== project || archived.has(missionId)) continue;
    const report = await new MissionReader(link, missionId).totals().catch(unlessGone);
    orders.push(...(report?.lockOrders ?? []));
  }
  return [...orders, ...(await archivedLockOrders(link, project))];
}

/** Only the project's locks can be at odds with another run. */
export async function withLockInversions(
  link: Pick<ClusterLink, 'home'>,
  report: MissionReport,
): Promise<MissionReport> {
  const { missionId, project, lockOrders = [] } = report;
  const isShared = lockOrders.some(({ first, second }) => first.scope === 'project' && second.scope === 'project');
  const others = isShared ? await archivedLockOrders(link, project) : [];
  const lockInversions = inversionsOf(
    lockOrders,
    others.filter((order) => order.missionId !== missionId),
  );
  return lockInversions.length > 0 ? { ...report, lockInversions } : report;
}
