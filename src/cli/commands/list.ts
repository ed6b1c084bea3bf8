import { connected, type JsonOption } from '../connected';
import { print, printJson } from '../output';
import { table } from '../table';

export async function run({ json }: JsonOption): Promise<void> {
  const missions = await connected((unknot) => unknot.list());
  if (json) return printJson(missions);
  if (missions.length === 0) return print('No missions yet. Start one with "unknot run FILE".');
  const rows = missions.map(({ missionId, name, status, needsPerson, startedAt }) => [
    missionId,
    needsPerson ? `${status}, needs a person` : status,
    startedAt.replace(/\.\d+Z$/, 'Z'),
    name,
  ]);
  print(table([['MISSION', 'STATUS', 'STARTED', 'NAME'], ...rows]));
}
