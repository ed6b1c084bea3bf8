import { taskIdOf, type LoggedEvent } from './history';
import { describeEvent } from './words';

export interface Attempt {
  agent: string;
  from: number;
  to?: number;
  exitCode?: number;
  failedChecks?: boolean;
  /** For any cause, such as a missing output or a rejection after the command itself did well. */
  hasFailed?: boolean;
  /** What is worth telling of it. */
  events: LoggedEvent[];
}

/** A fix, or an answer to a question, starts the agent again within the same attempt. */
export function attemptsOf(events: LoggedEvent[], taskId: string): Attempt[] {
  const attempts: Attempt[] = [];
  let carriesOn = false;
  for (const logged of events) {
    if (taskIdOf(logged) !== taskId) continue;
    const { event, data } = logged;
    const at = Date.parse(logged.ts);
    const last = attempts.at(-1);
    if (event === 'agent:spawned') {
      if (carriesOn && last) last.to = last.exitCode = last.failedChecks = last.hasFailed = undefined;
      else attempts.push({ agent: data.agentName, from: at, events: [] });
      if (!carriesOn && last) last.to ??= at;
      carriesOn = false;
    } else if (last && event === 'agent:finished') Object.assign(last, { to: at, exitCode: data.exitCode });
    else if (last) {
      if (event === 'task:transition' && (data.to === 'done' || data.to === 'failed')) last.to ??= at;
      if (event === 'task:retry' || (event === 'task:transition' && data.to === 'failed')) last.hasFailed = true;
      if (event === 'assessment:complete') last.failedChecks = !data.passed;
      if (event === 'task:fix' || event === 'task:answered') carriesOn = true;
      if (event.startsWith('resource:') || describeEvent(logged).tone !== 'routine') last.events.push(logged);
    }
  }
  return attempts;
}
