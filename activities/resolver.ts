// Asks the orchestrator model what to do about a dependency deadlock. Its answer is advice: guards are in the core.
import { Context } from '@temporalio/activity';
import type { Blockage } from '../src/core/deadlock/decision';
import type { ResolverOutput } from '../src/core/deadlock/model-answer';
import type { Budget, Settings } from '../src/core/plan/schema';
import { head } from '../src/core/text';
import { askModel, usageLimitOf } from '../src/models';
import { answerFormFor, questionFor } from '../src/models/resolver-question';
import { secretValues } from '../src/system/secrets';
import { heartbeating } from '../src/host/heartbeat';
import type { Host } from '../src/host/host';
import { once } from '../src/host/idempotent-step';

export interface ResolverInput {
  missionId: string;
  /** Tells apart missions that reuse an id. */
  scope: string;
  blockage: Blockage;
  model: string;
  prices: Settings['prices'];
  allowance: Budget;
  patienceMs: number;
  secrets: string[];
}

export interface ResolverActivities {
  consultResolver(input: ResolverInput): Promise<ResolverOutput>;
}

export function resolverActivities(host: Host): ResolverActivities {
  return {
    consultResolver(input) {
      const key = `${input.scope}/resolver/${input.blockage.tasks.map(({ epoch }) => epoch).join()}`;
      const ask = (): Promise<ResolverOutput> => consult(host, input);
      return heartbeating(() => once(host, input.missionId, key, ask, ({ answer }) => answer !== undefined));
    },
  };
}

async function consult(host: Host, input: ResolverInput): Promise<ResolverOutput> {
  const { missionId, blockage, model, prices, allowance, patienceMs } = input;
  const question = questionFor(blockage, secretValues(host.env, input.secrets));
  const prompt = await host.blobs.put(missionId, JSON.stringify(question));
  const result = await askModel(
    host,
    { ...question, model, ...answerFormFor(blockage, model), prices, allowance, patienceMs },
    Context.current().cancellationSignal,
  );
  const consultation = { model, prompt, usage: result.usage };
  if (!result.ok) return { consultation: { ...consultation, error: 'the budget does not cover the call' } };
  const { value } = result;
  if ('answer' in value)
    return { answer: value.answer, consultation: { ...consultation, answer: head(value.raw, 20_000) } };
  const error = head(value.error, 500);
  const limit = usageLimitOf({ ...value, error });
  return { consultation: { ...consultation, error }, ...(limit && { limit }) };
}
