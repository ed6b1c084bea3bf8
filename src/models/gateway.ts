// What every call goes through, whatever its provider: the allowance, the retries and the watch for silence.
import { setTimeout as sleep } from 'node:timers/promises';
import { causeOf } from '../core/errors';
import { formatDuration, oneLine } from '../core/text';
import { addUsage, NO_USAGE, remaining, type Metered } from '../core/usage';
import { awakeNow, setAwakeTimeout } from '../system/awake-clock';
import { secretValues } from '../system/secrets';
import { LONGEST_THROTTLE } from './api-errors';
import type { CallTerms, ModelFailure } from './call';
import { sendable, type ModelTurn } from './conversation';
import { backoff, Gate } from './gate';
import { fitCall, type Priced } from './meter';
import { callObserver } from './observer';
import { providerOf } from './providers';
import type { Sent } from './providers/provider';

const MAX_ERROR = 700;
export const LONGEST_SILENCE = 300_000;

export type ModelCall = CallTerms & Priced;

/** `maxTokens` is the room that the turn had, which the allowance may have made less than was wanted. */
export type Outcome = (ModelTurn & { maxTokens: number }) | ModelFailure;

/** By endpoint. They belong to the process, so that all of a worker's tasks wait together. */
const gates = new Map<string, Gate>();

/** Keeps within the allowance, and tries again for as long as that can help. `signal` ends it at once, as `aborted`. */
export async function callModel(
  env: NodeJS.ProcessEnv,
  call: ModelCall,
  signal: AbortSignal,
): Promise<Metered<Outcome>> {
  let usage = NO_USAGE;
  const end = (value: Outcome): Metered<Outcome> => ({ ok: true, value, usage });
  const { provider } = providerOf(call.model);
  const lack = provider.lack(env);
  if (lack) return end({ kind: 'rejected', error: `Cannot call ${call.model}: ${lack} where the worker runs.` });
  const gate = gates.get(provider.endpoint(env)) ?? new Gate();
  gates.set(provider.endpoint(env), gate);

  const giveUpAt = awakeNow() + call.patienceMs;
  let error = 'The model API is refusing calls for now.';
  /** Since when every try has met a rate limit. */
  let refusedSince: number | undefined;
  for (let failures = 1; !signal.aborted; failures++) {
    const allowance = remaining(call.allowance, usage);
    const fit = fitCall(call, allowance);
    if ('least' in fit) return { ok: false, ...fit, usage };

    const pass = await gate.enter(giveUpAt, signal);
    if (!pass) break;
    const start = Date.now();
    const sent = await tryOnce(env, { ...call, allowance, request: { ...call.request, ...fit } }, signal, pass.served);
    const { outcome } = sent;
    usage = addUsage(usage, sent.usage);
    const fault = outcome.kind === 'answered' ? undefined : outcome.kind;
    callObserver.getStore()?.({ model: call.model, start, end: Date.now(), usage: sent.usage, error: fault });

    if (outcome.kind === 'answered') {
      pass.served();
      return end({ ...outcome, ...fit });
    }
    if (outcome.kind === 'throttled') pass.throttled(outcome.retryAfterMs);
    else pass.ended();
    error = oneLine(sendable(outcome.error, secretValues(env)), MAX_ERROR);
    if (outcome.kind !== 'throttled' && outcome.kind !== 'failed') return end({ ...outcome, error });

    refusedSince = outcome.isRateLimit ? (refusedSince ?? awakeNow()) : undefined;
    if (refusedSince !== undefined && awakeNow() - refusedSince >= LONGEST_THROTTLE)
      return end({ kind: 'limit', error });
    call.onRetry?.(error);
    // A call that was served and then broke off has reopened the gate, so it keeps its own count too.
    if (outcome.kind === 'failed' || sent.usage !== NO_USAGE) {
      const wait = Math.min(backoff(failures, outcome.retryAfterMs), giveUpAt - awakeNow(), 3_600_000);
      await sleep(Math.max(wait, 0) + 1, undefined, { signal }).catch(() => undefined);
    }
    if (awakeNow() >= giveUpAt) break;
  }
  // A caller whose time ran out at a rate limit may wait for that, as for any limit.
  if (signal.aborted && refusedSince !== undefined) return end({ kind: 'limit', error });
  return end({ kind: signal.aborted ? 'aborted' : 'outage', error });
}

async function tryOnce(
  env: NodeJS.ProcessEnv,
  call: ModelCall,
  signal: AbortSignal,
  onServed: () => void,
): Promise<Sent> {
  const { model, prices, allowance, request } = call;
  const { provider, id } = providerOf(model);
  const silenceMs = call.silenceMs || LONGEST_SILENCE;
  const stop = new AbortController();
  const abort = (): void => stop.abort();
  const timers = [setAwakeTimeout(() => call.onQuiet?.(), silenceMs / 2), setAwakeTimeout(abort, silenceMs)];
  const onAlive = (): void => timers.forEach((timer) => timer.refresh());
  signal.addEventListener('abort', abort);
  if (signal.aborted) abort();
  try {
    const sent = await provider.send({
      env,
      model,
      id,
      prices,
      allowance,
      request,
      signal: stop.signal,
      onAlive,
      onServed,
    });
    if (sent.outcome.kind === 'answered' || !stop.signal.aborted) return sent;
    if (signal.aborted) return { ...sent, outcome: { kind: 'aborted', error: 'The model had not answered yet.' } };
    const error = `The model was silent for ${formatDuration(silenceMs)}.`;
    return { ...sent, outcome: { kind: call.silenceMs ? 'silent' : 'failed', error } };
  } catch (error) {
    return { outcome: { kind: 'rejected', error: `Cannot call ${model}: ${causeOf(error)}` }, usage: NO_USAGE };
  } finally {
    signal.removeEventListener('abort', abort);
    for (const timer of timers.splice(0)) timer.clear();
  }
}
