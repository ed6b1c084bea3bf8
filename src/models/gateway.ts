import { setTimeout as sleep } from 'node:timers/promises';
import type { Message } from '@anthropic-ai/sdk/resources/messages';
import { addUsage, NO_USAGE, remaining, type Metered } from '../core/usage';
import type { Budget } from '../core/plan/schema';
import { backoff, Gate } from './gate';
import { fitCall, type Priced } from './meter';
import { send } from './send';

export interface ModelCall extends Priced {
  allowance: Budget;
  /** No further try starts after this time. One that is under way may finish. */
  giveUpAt: number;
  /** Ends the call at once, with the outcome `aborted`. */
  signal: AbortSignal;
  /** A request ends as `silent` after this long with no word from the model; 0 for never. */
  silenceMs: number;
  /** Half of `silenceMs` has passed. */
  onQuiet?(): void;
  /** A try has failed, and the gateway is waiting to make another. */
  onSetback?(error: string): void;
}

export type Outcome =
  | { kind: 'answered'; message: Message }
  | { kind: 'rejected' | 'too-long' | 'outage' | 'silent' | 'aborted'; error: string };

/** By base URL. They belong to the process, so that all of a worker's tasks wait together. */
const gates = new Map<string | undefined, Gate>();

export function hasModelKey(env: NodeJS.ProcessEnv): boolean {
  return Boolean(env.ANTHROPIC_API_KEY || env.ANTHROPIC_AUTH_TOKEN);
}

/** The one way to the model: keeps within the allowance, and tries again for as long as that can help. */
export async function callModel(env: NodeJS.ProcessEnv, call: ModelCall): Promise<Metered<Outcome>> {
  let usage = NO_USAGE;
  const end = (value: Outcome): Metered<Outcome> => ({ ok: true, value, usage });
  if (!hasModelKey(env)) {
    return end({ kind: 'rejected', error: "There is no API key. Set ANTHROPIC_API_KEY in the worker's environment." });
  }
  const gate = gates.get(env.ANTHROPIC_BASE_URL) ?? new Gate();
  gates.set(env.ANTHROPIC_BASE_URL, gate);

  let error = 'The model API is refusing calls for now.';
  for (let failures = 1; !call.signal.aborted; failures++) {
    const fit = fitCall(call, remaining(call.allowance, usage));
    if ('least' in fit) return { ok: false, ...fit, usage };

    const pass = await gate.enter(call.giveUpAt, call.signal);
    if (!pass) break;
    const sent = await send(env, { ...call, request: { ...call.request, max_tokens: fit.maxTokens } }, pass.served);
    const { outcome } = sent;
    usage = addUsage(usage, sent.usage);

    if (outcome.kind === 'throttled') pass.throttled(outcome.retryAfterMs);
    else if (outcome.kind === 'answered') pass.served();
    else pass.ended();
    if (outcome.kind !== 'throttled' && outcome.kind !== 'failed') return end(outcome);

    error = outcome.error;
    call.onSetback?.(error);
    // A call that was served and then broke off has reopened the gate, so it keeps its own count too.
    if (outcome.kind === 'failed' || sent.usage !== NO_USAGE) {
      const wait = Math.min(backoff(failures, outcome.retryAfterMs), call.giveUpAt - Date.now(), 3_600_000);
      await sleep(Math.max(wait, 0) + 1, undefined, { signal: call.signal }).catch(() => undefined);
    }
    if (Date.now() >= call.giveUpAt) break;
  }
  return end({ kind: call.signal.aborted ? 'aborted' : 'outage', error });
}
