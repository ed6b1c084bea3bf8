import type { Mission } from '../client/mission';
import type { Missions } from '../client/missions';
import { connected, remindOfWorker, type JsonOption } from './connected';
import { print, printJson } from './output';

/** Tells a mission something, and says that it was heard. With `--json` that is the mission's status. */
export function steer(
  id: string,
  { json }: JsonOption,
  said: string,
  act: (mission: Mission, unknot: Missions) => Promise<void>,
): Promise<void> {
  return connected(async (unknot) => {
    const mission = unknot.mission(id);
    await act(mission, unknot);
    const report = await mission.status();
    if (json) printJson(report);
    else print(said);
    if (!report.endedAt && report.status !== 'paused') await remindOfWorker(unknot, id);
  });
}
