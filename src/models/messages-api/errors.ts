// What an error of the Messages API means for the caller.
import type { APIError } from '@anthropic-ai/sdk' with { 'resolution-mode': 'import' };
import { causeOf } from '../../core/errors';
import type { ModelFailure } from '../call';
import type { Setback } from '../providers/provider';

/** A rate limit that lifts within this time is sat out within the call. A longer one is a usage limit. */
const LONGEST_THROTTLE = 60_000;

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

const SPEND_CAP = /spend_limit_reached|credit balance is too low|reached your specified (workspace )?API usage limits/i;
const TOO_LONG = /(prompt|input) is too long|context (limit|window|size|length)/i;

/** What to tell a user to look at. */
export interface Advice {
  credentials: string;
  variables: string;
}

export async function classify(cause: unknown, connected: boolean, advice: Advice): Promise<ModelFailure | Setback> {
  const { APIConnectionError, APIError } = await import('@anthropic-ai/sdk');
  const detail = causeOf(cause).slice(0, 2000);
  if (cause instanceof APIConnectionError || (connected && !(cause instanceof APIError))) {
    return { kind: 'failed', error: `The connection to the model API failed: ${detail}` };
  }
  if (!(cause instanceof APIError)) {
    const error = `Cannot call the model API: ${detail}. Check the worker's ${advice.variables} variables.`;
    return { kind: 'rejected', error };
  }

  const status = cause.status ?? STATUS_OF_TYPE.get(cause.type ?? '') ?? 500;
  if (status === 402 || (status < 500 && SPEND_CAP.test(`${detail} ${JSON.stringify(cause.error)}`))) {
    return { kind: 'spend-cap', error: `The account has reached its cap on spending: ${detail}` };
  }
  const retryAfterMs = retryAfter(cause.headers);
  const limit = status === 429 && usageLimit(cause, retryAfterMs);
  if (limit) return { kind: 'limit', error: `The account has reached its usage limit: ${detail}`, ...limit };
  if (status >= 500 || [408, 409, 429].includes(status)) {
    const kind = status === 429 || status === 529 ? 'throttled' : 'failed';
    return { kind, error: `The model API is unavailable: ${detail}`, retryAfterMs };
  }
  const error = `The model API rejected the request: ${detail}`;
  if (status === 413 || (status === 400 && TOO_LONG.test(detail))) return { kind: 'too-long', error };
  if (status === 401 || status === 403) return { kind: 'rejected', error: `${error}. Check ${advice.credentials}.` };
  return { kind: 'rejected', error: status === 404 ? `${error}. Check the model's name.` : error };
}

/** A subscription states its limit in headers, and other servers in the body. Both count in seconds since 1970. */
function usageLimit({ headers, error }: APIError, retryAfterMs?: number): { resetsAt?: number } | undefined {
  const body = (error as { error?: { type?: string; resets_at?: number } } | undefined)?.error;
  const isUsedUp =
    headers?.get('anthropic-ratelimit-unified-status') === 'rejected' || body?.type === 'usage_limit_reached';
  const stated = Number((isUsedUp && headers?.get('anthropic-ratelimit-unified-reset')) || body?.resets_at) * 1000;
  if (stated > 0 && Number.isFinite(stated)) return { resetsAt: stated };
  if (retryAfterMs === undefined) return isUsedUp ? {} : undefined;
  return isUsedUp || retryAfterMs > LONGEST_THROTTLE ? { resetsAt: Date.now() + retryAfterMs } : undefined;
}

/** The header holds seconds or a date. */
function retryAfter(headers: Headers | undefined): number | undefined {
  const value = headers?.get('retry-after');
  if (!value) return undefined;
  const ms = Number.isNaN(Number(value)) ? Date.parse(value) - Date.now() : Number(value) * 1000;
  return Number.isFinite(ms) ? ms : undefined;
}
