// For a task that asks for the report of its own mission, which it may have no key and no network to read.
import type { Client } from '@temporalio/client';
import type { Summary } from '../core/summary/schema';
import { summaryOf } from '../core/summary/summary';
import type { Home } from '../system/home';
import { withKeptWork } from '../worktree/kept-work';
import { withLockInversions } from './project-locks';
import { MissionReader } from './reader';

export async function liveSummary(home: Home, client: Client, missionId: string): Promise<Summary> {
  const reader = new MissionReader({ home, read: (query) => query(client) }, missionId);
  const [report, decisions] = await Promise.all([reader.report(), reader.decisions()]);
  if (!report) throw new Error(`Mission ${missionId} has not started.`);
  const withLocks = await withLockInversions({ home }, report);
  return summaryOf(report.branch ? await withKeptWork(home, withLocks) : withLocks, decisions, Date.now());
}
