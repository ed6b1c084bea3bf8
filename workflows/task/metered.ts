import type { ModelInput } from '../../activities/assessment/consult';
import { attemptOf, briefOf } from '../../src/core/task/life';
import { addUsage, fits, remaining, tighter, type Metered, type Usage } from '../../src/core/usage';
import type { Budget } from '../../src/core/plan/schema';
import { Halt, type Run } from './run';

/** An activity with several calls may come back for more, but not without end. */
const MAX_QUOTES = 4;

/**
 * Runs an activity that calls a model, within the task's budget and the mission's. The mission's is shared, so the
 * activity is first given nothing, to get its quote, and that much is reserved.
 */
export async function metered<T>(run: Run, call: (allowance: Budget) => Promise<Metered<T>>): Promise<T> {
  const { life, line } = run;
  const { sharesBudget } = life.task;
  let granted: Budget = sharesBudget ? { maxTokens: 0 } : {};
  for (let quotes = 0; ; quotes++) {
    const result = await call(tighter(ownAllowance(run), granted));
    spend(run, result.usage);
    if (result.ok) {
      if (sharesBudget) line.report();
      return result.value;
    }
    const { least, most } = result;
    if (!sharesBudget || !fits(least, ownAllowance(run))) throw spent("the task's");
    const reply = quotes < MAX_QUOTES ? await line.request({ type: 'budget', quote: { least, most } }) : undefined;
    if (!reply?.allowance) throw spent("the mission's");
    granted = reply.allowance;
  }
}

/** For a preset, whose calls Unknot sees only afterwards. */
export async function allowanceOf(run: Run): Promise<Budget> {
  const shared = run.life.task.sharesBudget ? (await run.line.request({ type: 'budget' })).allowance! : {};
  const allowance = tighter(ownAllowance(run), shared);
  if (Object.values(allowance).includes(0))
    throw spent(Object.values(shared).includes(0) ? "the mission's" : "the task's");
  return allowance;
}

/** What the judges and the orchestrator model are given, whatever they are asked. */
export function toModel({ life }: Run, model: string, key: string, allowance: Budget): ModelInput {
  return {
    attempt: attemptOf(life),
    brief: briefOf(life),
    key,
    model,
    allowance,
    patienceMs: life.task.settings.resolverTimeout,
  };
}

export function spend({ life }: Run, usage: Usage): void {
  life.usage = addUsage(life.usage, usage);
}

function ownAllowance({ life }: Run): Budget {
  return remaining(life.task.spec.budget, life.usage);
}

function spent(whose: string): Halt {
  return new Halt({ kind: 'budget', message: `${whose} budget does not cover another call to the model` });
}
