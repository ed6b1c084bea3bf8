import { oneLine } from '../../text';
import type { Why } from './why';

/** A long chain goes on at this depth, so that it stays on the screen. */
const MAX_INDENT = 12;

/** Each task above what it waits for, so the last lines of a branch are its root causes. */
export function whyText(chain: Why[], fromFirst: boolean): string {
  const byId = new Map(chain.map((why) => [why.taskId, why]));
  const awaited = new Set(chain.flatMap(({ on }) => on.map(({ blocker }) => blocker)));
  const tops = fromFirst ? chain.slice(0, 1) : [...chain.filter(({ taskId }) => !awaited.has(taskId)), ...chain];
  const shown = new Set<string>();
  const lines: string[] = [];

  for (const top of tops) {
    if (shown.has(top.taskId)) continue;
    const path: string[] = [];
    const pending = [{ why: top, depth: 0 }];
    for (let next = pending.pop(); next; next = pending.pop()) {
      const { why, depth } = next;
      path.length = depth;
      const lead = `${depth > 0 ? `${'   '.repeat(Math.min(depth, MAX_INDENT) - 1)}└─ ` : ''}"${oneLine(why.taskId, 100)}"`;
      if (shown.has(why.taskId)) {
        lines.push(`${lead} ${path.includes(why.taskId) ? 'closes a cycle: this is a deadlock' : '(see above)'}`);
        continue;
      }
      shown.add(why.taskId);
      path.push(why.taskId);
      lines.push(`${lead} ${oneLine(why.reason, 600)}`);
      const blockers = [...new Set(why.on.map(({ blocker }) => blocker))].flatMap((id) => byId.get(id) ?? []);
      pending.push(...blockers.reverse().map((blocker) => ({ why: blocker, depth: depth + 1 })));
    }
  }
  return lines.join('\n');
}
