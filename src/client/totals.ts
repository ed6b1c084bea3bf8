import { totalsOf } from '../core/totals';
import type { MissionSummary } from '../feed/listing';
import type { Missions } from './missions';

const READS_AT_ONCE = 10;

/** Reads the report of each mission that is listed without totals. One that has none, or another key, stays as it is. */
export async function withTotals(unknot: Missions, listed: MissionSummary[]): Promise<MissionSummary[]> {
  const missions = listed.map((mission) => ({ ...mission }));
  const unread = missions.filter(({ totals }) => !totals);
  const readOn = async (): Promise<void> => {
    for (let next = unread.shift(); next; next = unread.shift())
      next.totals = await unknot
        .mission(next.missionId)
        .status()
        .then(totalsOf, () => undefined);
  };
  await Promise.all(Array.from({ length: READS_AT_ONCE }, readOn));
  return missions;
}
