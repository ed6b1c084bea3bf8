import type { ClientOptions } from '@anthropic-ai/sdk';
import type { Message, RawContentBlockDelta } from '@anthropic-ai/sdk/resources/messages';
import { causeOf } from '../core/errors';
import { formatDuration, oneLine } from '../core/text';
import { NO_USAGE, type Usage } from '../core/usage';
import { redact, secretValues } from '../system/secrets';
import type { ModelCall, Outcome } from './gateway';
import { estimateTokens, usageOf } from './meter';

const LONGEST_TIMER = 2 ** 31 - 1;

/** The errors of a stream have no status, only these types. Any other is worth another try. */
const STATUS_OF_TYPE = new Map([
  ['invalid_request_error', 400],
  ['authentication_error', 401],
  ['billing_error', 402],
  ['permission_error', 403],
  ['not_found_error', 404],
  ['rate_limit_error', 429],
  ['overloaded_error', 529],
]);

/** `throttled` concerns every call of the worker, `failed` perhaps only this one. */
type Setback = ({ kind: 'throttled' } | { kind: 'failed' }) & { error: string; retryAfterMs?: number };

/** One streamed request, with no retry. `onServed` is called once the API has begun to answer. */
export async function send(
  env: NodeJS.ProcessEnv,
  call: ModelCall,
  onServed: () => void,
): Promise<{ outcome: Outcome | Setback; usage: Usage }> {
  const { Anthropic } = await import('@anthropic-ai/sdk');
  const silence = watchSilence(call);
  let partial: Message | undefined;
  let streamedTokens = 0;
  let connected = false;
  try {
    const stream = new Anthropic(optionsFor(env, call)).messages.stream(call.request, { signal: call.signal });
    silence.signal.addEventListener('abort', () => stream.abort());
    stream.on('connect', () => (connected = true));
    stream.on('streamEvent', (event, snapshot) => {
      partial = snapshot;
      silence.reset();
      if (event.type === 'content_block_start') onServed();
      if (event.type === 'content_block_delta') streamedTokens += estimateTokens(textOfDelta(event.delta));
    });
    const message = await stream.finalMessage();
    return { outcome: { kind: 'answered', message }, usage: usageOf(message, call) };
  } catch (error) {
    const usage = partial ? usageOf(partial, call, Math.min(streamedTokens, call.request.max_tokens)) : NO_USAGE;
    if (call.signal.aborted) return { outcome: { kind: 'aborted', error: 'The model had not answered yet.' }, usage };
    if (silence.signal.aborted) {
      return {
        outcome: { kind: 'silent', error: `The model was silent for ${formatDuration(call.silenceMs)}.` },
        usage,
      };
    }
    return { outcome: await classify(error, connected, secretValues(env)), usage };
  } finally {
    silence.stop();
  }
}

function optionsFor(env: NodeJS.ProcessEnv, call: ModelCall): Omit<ClientOptions, 'middleware'> {
  return {
    ...(env.ANTHROPIC_API_KEY ? { apiKey: env.ANTHROPIC_API_KEY } : { authToken: env.ANTHROPIC_AUTH_TOKEN }),
    baseURL: env.ANTHROPIC_BASE_URL || null,
    maxRetries: 0,
    // The SDK's own limits would end a silence early, and hide it from the caller who is timing it.
    ...(call.silenceMs > 0 && { timeout: LONGEST_TIMER, streamIdleTimeout: null }),
  };
}

function watchSilence({ silenceMs, onQuiet }: ModelCall): { signal: AbortSignal; reset(): void; stop(): void } {
  const controller = new AbortController();
  const limit = Math.min(silenceMs, LONGEST_TIMER);
  const timers =
    limit > 0 ? [setTimeout(() => onQuiet?.(), limit / 2), setTimeout(() => controller.abort(), limit)] : [];
  return {
    signal: controller.signal,
    reset: () => timers.forEach((timer) => timer.refresh()),
    stop: () => timers.splice(0).forEach(clearTimeout),
  };
}

async function classify(cause: unknown, connected: boolean, secrets: string[]): Promise<Outcome | Setback> {
  const { APIConnectionError, APIError } = await import('@anthropic-ai/sdk');
  const detail = oneLine(redact(causeOf(cause), secrets), 500);
  if (cause instanceof APIConnectionError || (connected && !(cause instanceof APIError))) {
    return { kind: 'failed', error: `The connection to the model API failed: ${detail}` };
  }
  if (!(cause instanceof APIError)) {
    return {
      kind: 'rejected',
      error: `Cannot call the model API: ${detail}. Check the worker's ANTHROPIC_* variables.`,
    };
  }

  const status = cause.status ?? STATUS_OF_TYPE.get(cause.type ?? '') ?? 500;
  if (status >= 500 || [408, 409, 429].includes(status)) {
    const kind = status === 429 || status === 529 ? 'throttled' : 'failed';
    return { kind, error: `The model API is unavailable: ${detail}`, retryAfterMs: retryAfter(cause.headers) };
  }
  const error = `The model API rejected the request: ${detail}`;
  if (status === 413 || (status === 400 && /prompt is too long|context (limit|window)/i.test(detail))) {
    return { kind: 'too-long', error };
  }
  if (status === 401 || status === 403) return { kind: 'rejected', error: `${error}. Check ANTHROPIC_API_KEY.` };
  return { kind: 'rejected', error: status === 404 ? `${error}. Check the model's name.` : error };
}

/** The header holds seconds or a date. */
function retryAfter(headers: Headers | undefined): number | undefined {
  const value = headers?.get('retry-after');
  if (!value) return undefined;
  const ms = Number.isNaN(Number(value)) ? Date.parse(value) - Date.now() : Number(value) * 1000;
  return Number.isFinite(ms) ? ms : undefined;
}

function textOfDelta(delta: RawContentBlockDelta): string {
  if (delta.type === 'text_delta') return delta.text;
  if (delta.type === 'thinking_delta') return delta.thinking;
  return delta.type === 'input_json_delta' ? delta.partial_json : '';
}
