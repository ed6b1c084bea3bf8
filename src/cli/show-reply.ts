import type { Reply } from '../core/requests';
import { print, tell } from './output';

/** Shows a mission's reply and returns the exit code. A mere acknowledgement goes to `tell`, off the task's output. */
export function showReply({ ok, text, invalid }: Reply, show = print): number {
  if (!ok) tell(`unknot: ${text}`);
  else if (text) show(text.replace(/\n$/, ''));
  return ok ? 0 : invalid ? 2 : 1;
}
