// Reads what Anthropic's SDKs throw.
import type { APIError } from '@anthropic-ai/sdk' with { 'resolution-mode': 'import' };
import { causeOf } from '../../core/errors';
import { proxyErrorIn } from '../../system/proxy';
import { meaningOf } from '../api-errors';
import type { ModelFailure } from '../call';
import type { RetryableFailure } from '../providers/provider';

/** The errors of a stream have no status, only these types. Any other is worth another try. */
const STATUS_OF_TYPE = new Map([
  ['invalid_request_error', 400],
  ['authentication_error', 401],
  ['billing_error', 402],
  ['permission_error', 403],
  ['not_found_error', 404],
  ['rate_limit_error', 429],
  ['overloaded_error', 529],
  ['throttlingException', 429],
  ['validationException', 400],
]);

const NO_CREDENTIALS = /could not load (the default )?credentials|invalid_grant/i;

/** What to tell a user to look at. */
export interface Advice {
  credentials: string;
  variables: string;
}

export async function classify(
  cause: unknown,
  connected: boolean,
  advice: Advice,
): Promise<ModelFailure | RetryableFailure> {
  const byProxy = proxyErrorIn(cause);
  if (byProxy) return { kind: byProxy.lasting ? 'rejected' : 'failed', error: byProxy.message };
  const { APIConnectionError, APIError } = await import('@anthropic-ai/sdk');
  const detail = causeOf(cause).slice(0, 2000);
  if (NO_CREDENTIALS.test(detail)) return { kind: 'rejected', error: `${detail} Check ${advice.credentials}.` };
  if (cause instanceof APIConnectionError || (connected && !(cause instanceof APIError))) {
    return { kind: 'failed', error: `The connection to the model API failed: ${detail}` };
  }
  if (!(cause instanceof APIError)) {
    const error = `Cannot call the model API: ${detail}. Check the worker's ${advice.variables} variables.`;
    return { kind: 'rejected', error };
  }

  return meaningOf({
    status: cause.status ?? STATUS_OF_TYPE.get(cause.type ?? '') ?? 500,
    detail,
    code: JSON.stringify(cause.error),
    retryAfterMs: retryAfter(cause.headers),
    limit: usageLimit(cause),
    credentials: advice.credentials,
  });
}

/** A subscription states its limit in headers, and other servers in the body. Both count in seconds since 1970. */
function usageLimit({ headers, error }: APIError): { resetsAt?: number } | undefined {
  const body = (error as { error?: { type?: string; resets_at?: number } } | undefined)?.error;
  const isUsedUp =
    headers?.get('anthropic-ratelimit-unified-status') === 'rejected' || body?.type === 'usage_limit_reached';
  const stated = Number((isUsedUp && headers?.get('anthropic-ratelimit-unified-reset')) || body?.resets_at) * 1000;
  if (stated > 0 && Number.isFinite(stated)) return { resetsAt: stated };
  return isUsedUp ? {} : undefined;
}

/** The header holds seconds or a date. */
function retryAfter(headers: Headers | undefined): number | undefined {
  const value = headers?.get('retry-after');
  if (!value) return undefined;
  const ms = Number.isNaN(Number(value)) ? Date.parse(value) - Date.now() : Number(value) * 1000;
  return Number.isFinite(ms) ? ms : undefined;
}
