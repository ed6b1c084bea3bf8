import type { LockOrder } from '../events/views';
import { oneLine, quoteList } from '../text';

export function sameNamesNotice(otherMissionId: string, names: string[]): string {
  return (
    `Mission ${oneLine(otherMissionId, 200)} is running, and also locks ${quoteList(names)}. Each mission has its own ` +
    'lock of that name, so both can hold it at once. To share it, give it "scope: project" under resources'
  );
}

export function inversionText(pair: LockOrder[]): string {
  const ways = pair.map(
    ({ missionId, taskId, first, second }) =>
      `  ${quoteList([taskId])} of mission ${oneLine(missionId, 200)} asked for ${quoteList([second.name])} after ${quoteList([first.name])}`,
  );
  const { first, second } = pair[0]!;
  return [
    `The locks ${quoteList([first.name])} and ${quoteList([second.name])} have been taken in both orders, which can deadlock:`,
    ...ways,
  ].join('\n');
}
