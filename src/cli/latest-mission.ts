import type { Mission } from '../client/mission';
import type { Missions } from '../client/missions';
import { InputError } from '../core/errors';
import { ownMission } from '../system/caller';

/** With no id: inside a task its own mission, and otherwise the one that started last. */
export async function missionOrLatest(unknot: Missions, id: string | undefined): Promise<Mission> {
  const chosen = id ?? ownMission(unknot.session) ?? (await unknot.list())[0]?.missionId;
  if (chosen === undefined) throw new InputError('There are no missions yet. Start one with "unknot run FILE".');
  return unknot.mission(chosen);
}
