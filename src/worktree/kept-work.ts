// The state folder's record of where closed worktrees' work went. It outlasts the workflows that would report it.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { MissionReport } from '../core/events/views';
import { addKeptWork, keptWorkOf, shownKeptWork, type ClosedWorktree, type KeptWork } from '../core/kept-work';
import { writeAtomically } from '../system/atomic-file';
import type { Home } from '../system/home';
import { readRecord } from './checkout';
import { WorktreeList } from './place';

interface Entry {
  taskId: string;
  at: number;
  closed: ClosedWorktree;
}

const folderOf = (list: WorktreeList): string => join(list.place, 'kept-v1');

export function recordKept(list: WorktreeList, name: string, taskId: string, closed: ClosedWorktree): Promise<void> {
  const entry: Entry = { taskId, at: Date.now(), closed };
  return writeAtomically(join(folderOf(list), `${name}.json`), JSON.stringify(entry));
}

export function recallKept(list: WorktreeList, name: string): ClosedWorktree {
  return readEntry(join(folderOf(list), `${name}.json`))?.closed ?? {};
}

/** By task. `since` leaves out an earlier mission with the same id. */
export function keptByTask(list: WorktreeList, since = 0): Map<string, KeptWork> {
  const folder = folderOf(list);
  const names = (existsSync(folder) ? readdirSync(folder) : []).filter((name) => name.endsWith('.json'));
  const entries = names.flatMap((name) => readEntry(join(folder, name)) ?? []).filter(({ at }) => at >= since);
  const work = new Map<string, KeptWork>();
  for (const { taskId, closed } of entries.sort((a, b) => a.at - b.at))
    work.set(taskId, addKeptWork(work.get(taskId), keptWorkOf(closed)));
  return work;
}

/** A mission that was terminated never hears how its worktrees closed, or that they did not. */
export async function withKeptWork(home: Home, report: MissionReport): Promise<MissionReport> {
  const list = WorktreeList.ofMission(home, report.missionId);
  const recorded = keptByTask(list, Date.parse(report.startedAt));
  const left = new Map<string, string>();
  for (const path of report.endedAt ? await list.paths('') : []) {
    const record = await readRecord(path).catch(() => undefined);
    if (record?.ready && existsSync(path)) left.set(record.tree.taskId, path);
  }
  const tasks = report.tasks.map((task) => ({
    ...task,
    ...(recorded.has(task.id) && shownKeptWork(task.status, addKeptWork(task, recorded.get(task.id)))),
    ...(left.has(task.id) && { worktree: left.get(task.id) }),
  }));
  return { ...report, tasks };
}

/** One that is damaged must not hide the report, and the branches are in git all the same. */
function readEntry(path: string): Entry | undefined {
  try {
    return JSON.parse(readFileSync(path, 'utf8'));
  } catch {
    return undefined;
  }
}
