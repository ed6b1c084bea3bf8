import type { Blockage, Decision, DependencyDecision, Verdict, VictimStrategy } from '../core/deadlock/decision';
import { settledVerdict } from '../core/deadlock/dependencies';
import { modelVerdicts } from '../core/deadlock/model-answer';
import { EnvironmentError, InputError } from '../core/errors';
import { promptOf, type Question } from '../core/explain/explanation';
import { withStrategy, withVerdict, type Comparison } from '../core/explain/what-if';
import { addUsage, NO_USAGE, type Usage } from '../core/usage';
import { askModel, lackOf } from '../models';
import { answerFormFor, questionFor } from '../models/resolver-question';
import type { BlobStore } from '../store/blobs';
import { settingsSchema } from '../core/plan/schema/settings';
import { questionsOf } from '../store/questions';

/** Each of these decides again on the recorded evidence. */
export interface WhatIfOptions {
  victimStrategy?: VictimStrategy;
  resolver?: 'rules';
  /** The only one that calls the API. */
  model?: string;
}

export interface WhatIf {
  comparisons: Comparison[];
  /** Of the calls that `model` caused. */
  usage: Usage;
}

export function checkWhatIf({ victimStrategy, resolver, model }: WhatIfOptions, env: NodeJS.ProcessEnv): void {
  const strategies = settingsSchema.shape.victimStrategy.unwrap().options;
  if (victimStrategy !== undefined && !strategies.includes(victimStrategy))
    throw new InputError(`The victim strategy must be one of ${strategies.join(', ')}.`);
  if (resolver !== undefined && (resolver !== 'rules' || model !== undefined))
    throw new InputError('The resolver can only be "rules", and then takes no model.');
  if (model?.trim() === '') throw new InputError('The name of the model is empty.');
  const lack = model && lackOf(model, env);
  if (lack) throw new InputError(`Cannot ask ${model}: ${lack}.`);
}

export async function decideAgain(
  decisions: Decision[],
  { victimStrategy, resolver, model }: WhatIfOptions,
  { env, blobs }: { env: NodeJS.ProcessEnv; blobs: BlobStore },
): Promise<WhatIf> {
  const verdicts = new Map<Decision, Verdict>();
  /** Decisions that shared a call share one again. */
  const calls = new Map<string, DependencyDecision[]>();
  for (const decision of resolver || model ? decisions : []) {
    // No resolver has a say about a failed gate.
    if (decision.kind !== 'dependency' || decision.evidence.gate) continue;
    const { task, failed, maxResolutionAttempts } = decision.evidence;
    const settled = settledVerdict(task, failed, { resolver: resolver ?? 'llm', maxResolutionAttempts });
    const key = promptOf(decision) ?? JSON.stringify([decision.ts, task.failedDependencies]);
    if (settled) verdicts.set(decision, settled);
    else calls.set(key, [...(calls.get(key) ?? []), decision]);
  }

  let usage = NO_USAGE;
  for (const sharing of calls.values()) {
    const blockage = { tasks: sharing.map(({ evidence }) => evidence.task), failed: sharing[0]!.evidence.failed };
    const [question] = (await questionsOf(sharing, blobs)).values();
    const reply = await ask(env, model!, blockage, question);
    usage = addUsage(usage, reply.usage);
    sharing.forEach((decision, index) => verdicts.set(decision, reply.verdicts[index]!));
  }

  const comparisons = decisions.flatMap((decision) => {
    if (decision.kind === 'resource') return victimStrategy ? withStrategy(decision, victimStrategy) : [];
    return verdicts.has(decision) ? withVerdict(decision, verdicts.get(decision)!) : [];
  });
  return { comparisons, usage };
}

/** A person waits for this, so an outage is an error soon, and never the rules' verdict under the model's name. */
const PATIENCE = 15_000;

async function ask(
  env: NodeJS.ProcessEnv,
  model: string,
  blockage: Blockage,
  recorded: Question | undefined,
): Promise<{ verdicts: Verdict[]; usage: Usage }> {
  const limits = { prices: {}, allowance: {}, patienceMs: PATIENCE, silenceMs: 300_000 };
  const question = {
    ...(recorded ?? questionFor(blockage)),
    ...limits,
    model,
    ...answerFormFor(blockage, model),
  };
  const result = await askModel({ env }, question, new AbortController().signal);
  if (!result.ok) throw new EnvironmentError(`The call to ${model} does not fit its allowance.`);
  if ('answer' in result.value) return { verdicts: modelVerdicts(blockage, result.value.answer), usage: result.usage };
  const Fault = result.value.kind === 'rejected' ? InputError : EnvironmentError;
  throw new Fault(`${model} gave no verdict: ${result.value.error}`);
}
