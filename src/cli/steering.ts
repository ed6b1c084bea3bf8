import type { Mission } from '../client/mission';
import type { Missions } from '../client/missions';
import type { MissionReport } from '../core/events/views';
import { connected, remindOfWorker, type JsonOption } from './connected';
import { print, printJson } from './output';

/** Tells a mission something, and says that it was heard. */
export function steer(
  id: string,
  options: JsonOption,
  said: Said,
  act: (mission: Mission) => Promise<void>,
): Promise<void> {
  return connected(async (unknot) => {
    const mission = unknot.mission(id);
    await act(mission);
    await confirm(unknot, mission, options, said);
  });
}

type Said = string | ((report: MissionReport) => string);

/** With `--json` that is the mission's status. */
export async function confirm(unknot: Missions, mission: Mission, { json }: JsonOption, said: Said): Promise<void> {
  const report = await mission.status();
  if (json) printJson(report);
  else print(typeof said === 'string' ? said : said(report));
  if (!report.endedAt && report.status !== 'paused') await remindOfWorker(unknot, mission.id);
}
