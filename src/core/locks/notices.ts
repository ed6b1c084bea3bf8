import type { LockOrder } from '../events/views';
import { projectClaimsOf } from '../plan/resources';
import type { Plan } from '../plan/schema';
import { oneLine, quoteList } from '../text';

/** For a cluster that other folders may use too. Nothing but the name tells their missions from this project's. */
export function unnamedProjectNotices(plan: Plan): string[] {
  const sharesLocks =
    Object.values(plan.resources).some(({ scope }) => scope === 'project') ||
    projectClaimsOf(plan, plan.tasks).length > 0;
  if (!sharesLocks || plan.settings.project !== 'default') return [];
  return [
    'This project has no name, so it shares its project locks and projectConcurrency with every other unnamed ' +
      'project on this cluster and task queue. To keep them apart, set "project: NAME" in unknot.yaml',
  ];
}

export function sameNamesNotice(otherMissionId: string, names: string[]): string {
  return (
    `Mission ${oneLine(otherMissionId, 200)} is running, and also locks ${quoteList(names)}. Each mission has its own ` +
    'lock of that name, so both can hold it at once. To share it, give it "scope: project" under resources'
  );
}

/** In the report of `ownMissionId`, that mission's tasks go by their names alone. */
export function inversionText(pair: LockOrder[], ownMissionId?: string): string {
  const of = (missionId: string): string =>
    missionId === ownMissionId ? '' : ` of mission ${oneLine(missionId, 200)}`;
  const ways = pair.map(
    ({ missionId, taskId, first, second }) =>
      `  ${quoteList([taskId])}${of(missionId)} asked for ${quoteList([second.name])} after ${quoteList([first.name])}.`,
  );
  const { first, second } = pair[0]!;
  return [
    `The locks ${quoteList([first.name])} and ${quoteList([second.name])} have been taken in both orders, which can deadlock:`,
    ...ways,
  ].join('\n');
}
