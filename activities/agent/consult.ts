import type { MessageCreateParamsBase } from '@anthropic-ai/sdk/resources/messages';
import type { Metered } from '../../src/core/usage';
import type { TurnInput } from '../../src/core/work';
import { callModel, type Outcome } from '../../src/models/gateway';
import { failed, type Next, type Step } from './step';

/** Calls the agent's model under the attempt's clocks. Only a request that is under way can be silent. */
export function consult(
  step: Step,
  { agent, allowance }: Pick<TurnInput, 'agent' | 'allowance'>,
  request: Omit<MessageCreateParamsBase, 'model'>,
  inputTokens?: number,
): Promise<Metered<Outcome>> {
  const { host, attempt } = step;
  const { staleThreshold: idleMs, settings } = attempt;
  return callModel(host.env, {
    request: { model: agent.model ?? settings.agentModel, ...request },
    inputTokens,
    prices: settings.prices,
    allowance,
    giveUpAt: Infinity,
    signal: step.signal,
    silenceMs: 2 * idleMs,
    onQuiet: () => {
      const notice = { id: `${step.key}/stale`, attempt: attempt.number, type: 'stale', idleMs } as const;
      // Only a warning: if it is lost, the failure that follows still says what happened.
      host.notify(attempt, notice).catch(() => undefined);
    },
    onSetback: (error) => {
      step.log(`[waiting] ${error}`);
      host.recordActivity(attempt, `${step.key}/waiting`, { summary: `Waiting to try again. ${error}` });
    },
  });
}

export function failureOf(step: Step, { kind, error }: Exclude<Outcome, { kind: 'answered' }>): Next {
  switch (kind) {
    case 'aborted':
    case 'outage':
      return step.outOfTime(error);
    case 'silent':
      return failed('stale', error, 2 * step.attempt.staleThreshold);
    case 'rejected':
      return failed('setup', error);
    case 'too-long':
      return failed('setup', `${error}. Shorten the task's description, or use a model with a larger context window.`);
  }
}
