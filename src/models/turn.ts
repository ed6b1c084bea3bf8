import { limitsOf } from '../core/model-table';
import { addUsage, NO_USAGE, remaining, type Metered } from '../core/usage';
import type { CallTerms, ModelFailure } from './call';
import type { ModelTurn } from './conversation';
import { callModel } from './gateway';
import type { ModelRequest } from './providers/provider';

export interface TurnRequest extends CallTerms, Omit<ModelRequest, 'maxTokens' | 'schema'> {
  /** By default all that the model can write. */
  maxTokens?: number;
  /** A closer bound on the prompt than its size gives, from the `contextTokens` of an earlier turn. */
  inputTokens?: number;
}

/**
 * One turn of a conversation, whose text the caller has made `sendable`. A turn that went wholly on thinking is asked
 * for again only with more room, so one that comes back cut off and empty had all the room that the model has.
 */
export async function nextTurn(
  { env }: { env: NodeJS.ProcessEnv },
  turn: TurnRequest,
  signal: AbortSignal,
): Promise<Metered<ModelTurn | ModelFailure>> {
  const { system, messages, tools, forbidsCalls, caches } = turn;
  const { output } = limitsOf(turn.model);
  let maxTokens = Math.min(turn.maxTokens ?? output, output);
  let leastTokens: number | undefined;
  for (let usage = NO_USAGE; ;) {
    const request = { system, messages, tools, forbidsCalls, caches, maxTokens };
    const allowance = remaining(turn.allowance, usage);
    const result = await callModel(env, { ...turn, request, allowance, leastTokens }, signal);
    usage = addUsage(usage, result.usage);
    if (!result.ok || result.value.kind !== 'answered') return { ...result, usage };
    const { maxTokens: room, ...value } = result.value;
    if (value.unfinished !== 'cut' || value.content.length > 0 || room >= output) return { ok: true, value, usage };
    leastTokens = 2 * room;
    maxTokens = output;
  }
}
