import type { ProjectLocksView } from '../../core/events/views';
import { inversionText } from '../../core/locks/notices';
import { formatDuration, oneLine } from '../../core/text';
import { connected, type JsonOption } from '../connected';
import { print, printJson } from '../output';
import { table } from '../table';

const ORDER_ADVICE =
  'Take them in one order, or declare both under a task\'s "resources" so that they are granted together.';

export async function run({ json, order, project }: JsonOption & { order?: boolean; project?: string }): Promise<void> {
  if (!order) {
    const view = await connected((unknot) => unknot.locks(project));
    return json ? printJson(view) : print(locksText(view));
  }
  const inversions = await connected((unknot) => unknot.lockInversions(project));
  if (json) printJson(inversions);
  else if (inversions.length === 0) print('No two locks have been taken in both orders.');
  else print([...inversions.map((pair) => inversionText(pair)), ORDER_ADVICE].join('\n\n'));
}

function locksText({ project, isRebuilding, locks }: ProjectLocksView): string {
  if (isRebuilding)
    return "The project's locks workflow was stopped. It is rebuilt from the missions before it grants another lock.";
  if (locks.length === 0) return `No task holds or waits for a lock of project "${oneLine(project, 100)}".`;
  const rows = locks.flatMap(({ name, capacity, holders, queue }) =>
    [
      ...holders.map((holder) => ({ ...holder, state: 'holds' })),
      ...queue.map((waiter, index) => ({
        ...waiter,
        state: `waits, #${index + 1}, for ${formatDuration(Math.max(0, Date.now() - Date.parse(waiter.since)))}`,
      })),
    ].map(({ missionId, taskId, mode, count, state }, index) => [
      ...(index === 0 ? [name, String(capacity)] : ['', '']),
      missionId,
      taskId,
      mode === 'shared' ? 'shared' : String(count),
      state,
    ]),
  );
  return table([['LOCK', 'CAPACITY', 'MISSION', 'TASK', 'UNITS', ''], ...rows]);
}
