// The mission as the Temporal Web UI shows it, in Markdown. Its cost does not grow with the mission.
import { markdownText as text } from '../text';
import type { Mission, Task } from './state';
import { waitOf } from './why';

const MAX_ROWS = 40;
const MAX_DECISIONS = 10;
/** Temporal allows 20 KB. */
const MAX_LENGTH = 6000;

export function detailsOf(mission: Mission): string {
  const { data, tasks, index, decisions } = mission;
  const shown = new Set<Task>();
  for (const group of tasks.size <= MAX_ROWS ? [tasks.values()] : [index.stalled, index.live]) {
    for (const task of group) {
      if (shown.size === MAX_ROWS) break;
      shown.add(task);
    }
  }
  const ended = `${tasks.size - index.unfinished} of ${tasks.size} tasks have ended`;
  const lines = [`**${text(data.plan.name, 100)}** is **${data.status}**; ${ended}. ${text(data.error ?? '', 300)}`];

  if (decisions.length > 0) lines.push('', '| Decision | Task | Blocked by | Decided | Why |', '|---|---|---|---|---|');
  for (const decision of decisions.slice(-MAX_DECISIONS)) {
    const blockedBy =
      decision.kind === 'dependency'
        ? decision.evidence.failed.map(({ id }) => `${id} (failed)`).join(', ')
        : decision.evidence.cycle.edges
            .map(({ waiter, blocker, resource, via }) => `${waiter} waits for ${blocker} (${resource ?? via})`)
            .join('; ');
    const { id, taskId, action, decidedBy, reason } = decision;
    lines.push(
      `| ${id} | ${text(taskId, 50)} | ${text(blockedBy, 160)} | **${action}**, by ${decidedBy} | ${text(reason, 160)} |`,
    );
  }

  if (shown.size > 0) lines.push('', '| Task | Status | Attempts | Now |', '|---|---|---|---|');
  let length = lines.join('\n').length;
  let rows = 0;
  for (const task of shown) {
    const now = task.status === 'done' ? '' : waitOf(mission, task).reason;
    const row = `| ${text(task.spec.id, 50)} | ${task.status} | ${task.attempts} | ${text(now, 120)} |`;
    if ((length += row.length) > MAX_LENGTH) break;
    lines.push(row);
    rows++;
  }
  if (rows < tasks.size) lines.push('', `${tasks.size - rows} more tasks are in \`unknot status\`.`);
  return lines.join('\n');
}
