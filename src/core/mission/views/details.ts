// The mission as the Temporal Web UI shows it, in Markdown. Its cost does not grow with the mission.
import { markdownText as text, plural, quoteList } from '../../text';
import type { Mission } from '../state';
import type { Task } from '../task';
import { summariesOf } from './decision-summary';
import { needsPerson } from './report';
import { reasonOf } from './why';

const MAX_ROWS = 40;
/** Temporal allows 20 KB. */
const MAX_LENGTH = 6000;
/** The Web UI's tables have no padding of their own. */
const GAP = '\u2003';

export function detailsOf(mission: Mission): string {
  const { data, tasks, index } = mission;
  const ended = `${tasks.size - index.unfinished} of ${plural(tasks.size, 'task')} ended`;
  const lines = [`**${text(data.plan.name, 100)}** is **${data.status}**; ${ended}. ${text(data.error ?? '', 300)}`];
  if (needsPerson(mission)) lines.push('', '**It needs a person.** `unknot why` says for what.');

  const summaries = summariesOf(mission);
  if (summaries.length > 0) {
    lines.push('', '### Deadlocks', ...summaries.flatMap((summary) => ['', summary]));
    const earlier = data.decisionCount > summaries.length ? ', and any that are not shown here' : '';
    lines.push('', `\`unknot explain\` has the evidence${earlier}.`);
  }

  const shown = new Set<Task>();
  for (const group of tasks.size <= MAX_ROWS ? [tasks.values()] : [index.stalled, index.live]) {
    for (const task of group) {
      if (shown.size === MAX_ROWS) break;
      shown.add(task);
    }
  }
  if (shown.size > 0) lines.push('', '### Tasks', '', row(['Task', 'Status', 'Attempts', 'Note']), '|:--|:--|:--|:--|');
  let length = lines.join('\n').length;
  let rows = 0;
  for (const task of shown) {
    const { id } = task.spec;
    // The Web UI would break a short name to make room for a long note.
    const name = id.length <= 24 ? text(id, 50).replaceAll(' ', '\u00a0') : text(id, 50);
    const line = row([name, task.status, String(task.attempts), text(noteOn(mission, task), 120)]);
    if ((length += line.length) > MAX_LENGTH) break;
    lines.push(line);
    rows++;
  }
  if (rows < tasks.size) lines.push('', `\`unknot status\` lists ${plural(tasks.size - rows, 'more task')}.`);
  return lines.join('\n');
}

function noteOn(mission: Mission, task: Task): string {
  if (task.status === 'failed') return task.result!.failure!.message;
  if (task.status !== 'done') return reasonOf(mission, task);
  if (task.absorbed.length > 0) return `went ahead without ${quoteList(task.absorbed, 3)}`;
  return task.evictions > 0 ? 'gave way in a deadlock' : '';
}

const row = (cells: string[]): string => `| ${cells.join(`${GAP} | `)} |`;
