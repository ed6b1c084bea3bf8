// What an error of a model API means for the caller, whether it came through an SDK or through a program.
import { SPEND_CAP } from '../system/limit-text';
import type { ModelFailure } from './call';
import type { RetryableFailure } from './providers/provider';

/** A rate limit that lifts within this time is sat out within the call. A longer one is a usage limit. */
export const LONGEST_THROTTLE = 60_000;

const TOO_LONG = /(prompt|input) is too long|context (limit|window|size|length)/i;

export interface ApiError {
  status: number;
  /** What the provider said, for people. */
  detail: string;
  /** What else it said, for machines. */
  code?: string;
  retryAfterMs?: number;
  /** It said that a usage limit is reached. */
  limit?: { resetsAt?: number };
  /** What a user who was not let in should check. */
  credentials: string;
}

export function meaningOf({
  status,
  detail,
  code,
  retryAfterMs,
  limit,
  credentials,
}: ApiError): ModelFailure | RetryableFailure {
  if (status === 402 || (status < 500 && SPEND_CAP.test(`${detail} ${code}`))) {
    return { kind: 'spend-cap', error: `The account has reached its cap on spending: ${detail}` };
  }
  if (status === 429 && (limit || (retryAfterMs ?? 0) > LONGEST_THROTTLE)) {
    const resetsAt = limit?.resetsAt ?? (retryAfterMs === undefined ? undefined : Date.now() + retryAfterMs);
    return { kind: 'limit', error: `The account has reached its usage limit: ${detail}`, resetsAt };
  }
  if (status >= 500 || [408, 409, 429].includes(status)) {
    const kind = status === 429 || status === 529 ? 'throttled' : 'failed';
    return { kind, error: `The model API is unavailable: ${detail}`, retryAfterMs, isRateLimit: status === 429 };
  }
  const error = `The model API rejected the request: ${detail}`;
  if (status === 413 || (status === 400 && TOO_LONG.test(detail))) return { kind: 'too-long', error };
  if (status === 401 || status === 403) return { kind: 'rejected', error: `${error}. Check ${credentials}.` };
  return { kind: 'rejected', error: status === 404 ? `${error}. Check the model's name.` : error };
}
