import type { Message, MessageCreateParamsBase } from '@anthropic-ai/sdk/resources/messages';
import { costOf } from '../core/prices';
import { fits, type Usage } from '../core/usage';
import type { Budget, Settings } from '../core/plan/schema';

/** Prose takes three or four bytes a token, and code about three. */
const BYTES_PER_TOKEN = 2;
/** The API adds instructions of its own to a request with tools or an output schema. */
const HIDDEN_TOKENS = 500;
/** A call with less room than this would be paid for and cut off. */
const SMALLEST_ANSWER = 256;

export interface Priced {
  /** Its `max_tokens` is the most that is wanted; the allowance may lower it. */
  request: MessageCreateParamsBase;
  prices: Settings['prices'];
  /** A closer bound on the prompt than its size gives, from what the API counted for an earlier part of it. */
  inputTokens?: number;
}

/** Errs high. */
export function estimateTokens(content: unknown): number {
  return Math.ceil(Buffer.byteLength(JSON.stringify(content)) / BYTES_PER_TOKEN);
}

/** The largest `max_tokens` with which the call cannot pass the allowance, or else what the call would need. */
export function fitCall(call: Priced, allowance: Budget): { maxTokens: number } | { least: Usage; most: Usage } {
  const { request, prices } = call;
  const { model, max_tokens: wanted } = request;
  const input = call.inputTokens ?? estimateTokens(request) + HIDDEN_TOKENS;
  const atWorst = (output: number): Usage => ({
    inputTokens: input,
    outputTokens: output,
    // The cache may have expired, and then the whole prompt is written to it again.
    costUsd: Math.max(
      costOf(model, { input, output }, prices),
      request.cache_control ? costOf(model, { input: 0, cacheWrite: input, output }, prices) : 0,
    ),
  });

  let low = Math.min(SMALLEST_ANSWER, wanted);
  if (!fits(atWorst(low), allowance)) return { least: atWorst(low), most: atWorst(wanted) };
  for (let high = wanted; low < high;) {
    const middle = Math.ceil((low + high) / 2);
    if (fits(atWorst(middle), allowance)) low = middle;
    else high = middle - 1;
  }
  return { maxTokens: low };
}

/** The API counts output at the end of a stream, so for one that broke off the caller estimates it. */
export function usageOf({ usage }: Message, { request, prices }: Priced, estimatedOutput = 0): Usage {
  const tokens = {
    input: usage.input_tokens ?? 0,
    output: Math.max(usage.output_tokens ?? 0, estimatedOutput),
    cacheRead: usage.cache_read_input_tokens ?? 0,
    cacheWrite: usage.cache_creation_input_tokens ?? 0,
  };
  return {
    inputTokens: tokens.input + tokens.cacheRead + tokens.cacheWrite,
    outputTokens: tokens.output,
    costUsd: costOf(request.model, tokens, prices),
  };
}
