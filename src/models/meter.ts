import { priceTokens } from '../core/model-table';
import type { Budget } from '../core/plan/schema';
import { fits, type Usage } from '../core/usage';
import type { CallTerms } from './call';
import type { ModelRequest } from './providers/provider';
import { atLikelyCost } from './stated-cost';

/** Prose takes three or four bytes a token, and code about three. */
const BYTES_PER_TOKEN = 2;
/** The most that an image takes once the API has scaled it down. */
const IMAGE_TOKENS = 4800;
/** The API adds instructions of its own to a request with tools or an output schema. */
const HIDDEN_TOKENS = 500;
/** A call with less room than this would be paid for and cut off. */
const SMALLEST_ANSWER = 256;
/** A quote is reserved in a budget that tasks share, so it asks for no more than this unless the call must have it. */
const LARGEST_QUOTE = 32_000;

export interface Priced extends Pick<CallTerms, 'model' | 'prices'> {
  /** Its `maxTokens` is the most that is wanted; the allowance may lower it. */
  request: ModelRequest;
  /** The least room for the answer that makes the call worth its cost. */
  leastTokens?: number;
  /** A closer bound on the prompt than its size gives, from what the API counted for an earlier part of it. */
  inputTokens?: number;
}

/** Errs high. */
export function estimateTokens(content: unknown): number {
  let images = 0;
  const json = JSON.stringify(content, (_key, part) => {
    if (part?.type !== 'image' || part.source?.type !== 'base64') return part;
    images++;
    return undefined;
  });
  return Math.ceil(Buffer.byteLength(json ?? '') / BYTES_PER_TOKEN) + images * IMAGE_TOKENS;
}

/** The largest `maxTokens` with which the call cannot pass the allowance, or else what the call would need. */
export function fitCall(call: Priced, allowance: Budget): { maxTokens: number } | { least: Usage; most: Usage } {
  const { model, request, prices, leastTokens = SMALLEST_ANSWER } = call;
  const input = call.inputTokens ?? estimateTokens(request) + HIDDEN_TOKENS;
  const atWorst = (output: number): Usage => {
    const plain = priceTokens(model, { input, output }, prices);
    // The cache may have expired, and then the whole prompt is written to it again.
    const written = priceTokens(model, { input: 0, cacheWrite: input, output }, prices);
    return atLikelyCost(model, request.caches && written.costUsd > plain.costUsd ? written : plain);
  };

  const wanted = request.maxTokens;
  let low = Math.min(leastTokens, wanted);
  if (!fits(atWorst(low), allowance)) {
    return { least: atWorst(low), most: atWorst(Math.min(wanted, Math.max(LARGEST_QUOTE, 2 * low))) };
  }
  for (let high = wanted; low < high;) {
    const middle = Math.ceil((low + high) / 2);
    if (fits(atWorst(middle), allowance)) low = middle;
    else high = middle - 1;
  }
  return { maxTokens: low };
}
