// A usage limit is no failure: the task waits with the mission, and then goes on from where it was.
import { accountOfAgent, type Account } from '../accounts';
import type { UsageLimit, WorkResult } from '../work';
import { announceAgent, resumeText } from './attempts';
import type { MissionReply } from './protocol';
import { agentOf, kindOf, type Stage, type TaskRun } from './run';

/** The present stage is done again afterwards, unless `then` names another. */
export function awaitLimit(run: TaskRun, account: Account, limit: UsageLimit, then: Stage = run.stage): void {
  run.stage = { name: 'limited', account, limit, then };
}

export function accountOf(run: TaskRun): Account {
  return accountOfAgent(agentOf(run)!, run.task.spec.env, run.task.settings)!;
}

/** A preset's program has exited at the limit. The time that it worked still counts. */
export function afterLimitedRun(run: TaskRun, { durationMs, toolCalls = 0 }: WorkResult, limit: UsageLimit): void {
  const { session } = run;
  session.round++;
  session.workedMs += durationMs;
  session.toolCalls += toolCalls;
  const followUp = resumeText(run, 'Your work was paused by a usage limit, which has now lifted.');
  awaitLimit(run, accountOf(run), limit, { name: 'work', followUp });
}

export function afterLimit(
  run: TaskRun,
  { then }: Extract<Stage, { name: 'limited' }>,
  { ok, text }: MissionReply,
): void {
  run.stage = ok ? then : { name: 'end', failure: { kind: 'rejected', message: text } };
  if (run.stage.name === 'work' && kindOf(run).kind === 'preset') announceAgent(run);
}
