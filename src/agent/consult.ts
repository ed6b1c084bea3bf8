import type { Metered } from '../core/usage';
import type { TurnInput } from '../core/work';
import { nextTurn, usageLimitOf, type CallTerms, type ModelFailure, type ModelTurn, type TurnRequest } from '../models';
import { failed, type Next, type Step } from './step';

export function modelOf({ attempt }: Step, { agent }: Pick<TurnInput, 'agent'>): string {
  return agent.model ?? attempt.settings.agentModel;
}

/** Calls the agent's model under the attempt's clocks. Only a request that is under way can be silent. */
export function consult(
  step: Step,
  { agent, allowance }: Pick<TurnInput, 'agent' | 'allowance'>,
  request: Omit<TurnRequest, keyof CallTerms>,
): Promise<Metered<ModelTurn | ModelFailure>> {
  const { host, attempt } = step;
  const { staleThreshold: idleMs, settings } = attempt;
  const terms: CallTerms = {
    model: modelOf(step, { agent }),
    prices: settings.prices,
    allowance,
    patienceMs: Infinity,
    silenceMs: 2 * idleMs,
    onQuiet: () => {
      if (idleMs === 0) return;
      const notice = { id: `${step.key}/stale`, attempt: attempt.number, type: 'stale', idleMs } as const;
      // Only a warning: if it is lost, the failure that follows still says what happened.
      host.notify(attempt, notice).catch(() => undefined);
    },
    onRetry: (error) => {
      step.log(`[waiting] ${error}`);
      host.recordActivity(attempt, `${step.key}/waiting`, { summary: `Waiting to try again. ${error}` });
    },
  };
  return nextTurn(host, { ...terms, ...request }, step.signal);
}

export function failureOf(step: Step, failure: ModelFailure): Next {
  const { kind, error } = failure;
  switch (kind) {
    case 'aborted':
    case 'outage':
      return step.outOfTime(error);
    case 'silent':
      return failed('stale', error, 2 * step.attempt.staleThreshold);
    case 'refusal':
      return failed('refusal', step.clean(error));
    case 'limit':
    case 'spend-cap':
      return step.limited(usageLimitOf(failure)!);
    case 'rejected':
      return failed('setup', error);
    case 'too-long':
      return failed('setup', `${error}. Shorten the task's description, or use a model with a larger context window.`);
  }
}
