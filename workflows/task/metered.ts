import type { ModelInput } from '../../activities/assessment';
import { accountOfModel } from '../../src/core/accounts';
import type { Unavailable } from '../../src/core/assessment';
import { awaitLimit } from '../../src/core/task/usage-limit';
import { attemptOf, briefOf } from '../../src/core/task/run';
import { addUsage, fits, remaining, tighter, type Metered, type Usage } from '../../src/core/usage';
import type { Budget } from '../../src/core/plan/schema';
import { StageFailure, type TaskContext } from './context';

/** An activity with several calls may come back for more, but not without end. */
const MAX_QUOTES = 4;

/**
 * Runs an activity that calls a model, within the task's budget and the mission's. A budget may be shared, so
 * the activity is then first given nothing, to get its quote, and that much is reserved.
 */
export async function metered<T>(context: TaskContext, call: (allowance: Budget) => Promise<Metered<T>>): Promise<T> {
  const { run, channel } = context;
  const { sharesBudget } = run.task;
  let granted: Budget = sharesBudget ? { maxTokens: 0 } : {};
  for (let quotes = 0; ; quotes++) {
    const result = await call(tighter(ownAllowance(context), granted));
    spend(context, result.usage);
    if (result.ok) {
      if (sharesBudget) channel.report();
      return result.value;
    }
    const { least, most } = result;
    if (!sharesBudget || !fits(least, ownAllowance(context))) throw spent(context, run.task.spec.id, least);
    const reply = quotes < MAX_QUOTES ? await channel.request({ type: 'budget', quote: { least, most } }) : undefined;
    if (!reply?.allowance) throw spent(context, reply?.budgetOf, least);
    granted = reply.allowance;
  }
}

/** For a preset, whose calls Unknot sees only afterwards. */
export async function allowanceOf(context: TaskContext): Promise<Budget> {
  const { run, channel } = context;
  const reply = run.task.sharesBudget ? await channel.request({ type: 'budget' }) : undefined;
  const shared = reply?.allowance ?? {};
  const allowance = tighter(ownAllowance(context), shared);
  if (Object.values(allowance).includes(0))
    throw spent(context, Object.values(shared).includes(0) ? reply!.budgetOf : run.task.spec.id);
  return allowance;
}

/** What the judges and the orchestrator model are given, whatever they are asked. */
export function toModel({ run }: TaskContext, model: string, key: string, allowance: Budget): ModelInput {
  return {
    attempt: attemptOf(run),
    brief: briefOf(run),
    key,
    model,
    allowance,
    patienceMs: run.task.settings.resolverTimeout,
  };
}

/** If a usage limit kept the model from answering, the task now waits, and then does its stage again. */
export function waitsForLimit({ run }: TaskContext, model: string, answer: object): boolean {
  const limit = (answer as Partial<Unavailable>).unavailable?.limit;
  if (limit) awaitLimit(run, accountOfModel(model), limit);
  return limit !== undefined;
}

export function spend({ run }: TaskContext, usage: Usage): void {
  run.usage = addUsage(run.usage, usage);
}

function ownAllowance({ run }: TaskContext): Budget {
  return remaining(run.task.spec.budget, run.usage);
}

/** `taskId` has the budget: this task or one above it. With none, the mission has. */
function spent({ run }: TaskContext, taskId: string | undefined, quote?: Usage): StageFailure {
  const whose =
    taskId === undefined
      ? "the mission's budget"
      : taskId === run.task.spec.id
        ? "the task's budget"
        : `the budget of "${taskId}"`;
  const advice = quote?.costIsGuess ? ". Its cost is a guess: give the model's price in the setting prices" : '';
  return new StageFailure({ kind: 'budget', message: `${whose} does not cover another call to the model${advice}` });
}
