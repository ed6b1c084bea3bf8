import type { Missions } from '../../client/missions';
import { isSettled } from '../../core/status';
import { elapsedOf } from '../../core/summary/summary';
import { formatDuration } from '../../core/text';
import type { MissionSummary } from '../../feed/listing';
import { connected, type JsonOption } from '../connected';
import { print, printJson } from '../output';
import { table } from '../table';

/** Progress and cost take a read of each mission's report, so only the newest have them. */
const MOST_DETAILED = 20;

export function run({ json }: JsonOption): Promise<void> {
  return connected(async (unknot) => {
    const missions = await unknot.list();
    if (json) return printJson(missions);
    if (missions.length === 0) return print('No missions yet. Start one with "unknot run FILE".');
    const rows = await Promise.all(missions.map((mission, index) => rowOf(unknot, mission, index < MOST_DETAILED)));
    print(table([['MISSION', 'STATUS', 'DONE', 'STARTED', 'TIME', 'COST', 'NAME'], ...rows]));
  });
}

async function rowOf(unknot: Missions, mission: MissionSummary, isDetailed: boolean): Promise<string[]> {
  const { missionId, name, status, needsPerson, startedAt } = mission;
  // One that has not started, or is under another key, still gets its row.
  const report = isDetailed
    ? await unknot
        .mission(missionId)
        .status()
        .catch(() => undefined)
    : undefined;
  return [
    missionId,
    needsPerson ? `${status}, needs a person` : status,
    report ? `${report.tasks.filter((task) => isSettled(task.status)).length}/${report.taskCount}` : '',
    startedAt.replace(/\.\d+Z$/, 'Z'),
    formatDuration(elapsedOf(report ?? mission, Date.now())),
    report?.usage.costUsd ? `$${report.usage.costUsd.toFixed(2)}` : '',
    name,
  ];
}
