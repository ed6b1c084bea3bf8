import { withTotals } from '../../client/totals';
import { costText } from '../../core/usage';
import { elapsedOf } from '../../core/summary/summary';
import { formatDuration } from '../../core/text';
import type { MissionSummary } from '../../feed/listing';
import { connected, type JsonOption } from '../connected';
import { print, printJson } from '../output';
import { table } from '../table';

export function run({ json }: JsonOption): Promise<void> {
  return connected(async (unknot) => {
    const missions = await withTotals(unknot, await unknot.list());
    if (json) return printJson(missions);
    if (missions.length === 0) return print('No missions yet. Start one with "unknot run FILE".');
    print(table([['MISSION', 'STATUS', 'DONE', 'STARTED', 'TIME', 'COST', 'NAME'], ...missions.map(rowOf)]));
  });
}

function rowOf(mission: MissionSummary): string[] {
  const { missionId, name, status, needsPerson, startedAt, totals } = mission;
  return [
    missionId,
    needsPerson ? `${status}, needs a person` : status,
    totals ? `${totals.done}/${totals.tasks}${totals.skipped ? `, ${totals.skipped} skipped` : ''}` : '',
    startedAt.replace(/\.\d+Z$/, 'Z'),
    formatDuration(elapsedOf(mission, Date.now())),
    totals?.costUsd ? costText({ costUsd: totals.costUsd }, 2) : '',
    name,
  ];
}
