// What Unknot knows of each model: its prices, its context window and how much it can write.
import type { Price } from './plan/schema/budget';
import type { Usage } from './usage';

/** `input` is what the prompt cache had no part in. */
export interface Tokens {
  input: number;
  output: number;
  cacheRead?: number;
  cacheWrite?: number;
}

/** In tokens. */
export interface ModelLimits {
  window: number;
  output: number;
  /** It thinks unless told not to, and its thinking counts as output. */
  thinks: boolean;
}

interface ListPrice extends Price {
  /** A prompt of more than `over` tokens makes the whole call `times` as dear. */
  long?: { over: number; times: number };
}

type Row = ListPrice & { limits: ModelLimits };

const CURRENT: ModelLimits = { window: 1_000_000, output: 128_000, thinks: true };
const OPUS_4: ModelLimits = { window: 1_000_000, output: 128_000, thinks: false };
const OLDER: ModelLimits = { window: 200_000, output: 64_000, thinks: false };

const TABLE: Record<string, Row> = {
  'claude-fable-5-2': { input: 8, output: 40, cacheRead: 0.2, limits: CURRENT },
  'claude-fable-5-1': { input: 10, output: 50, cacheRead: 0.25, limits: CURRENT },
  'claude-fable-5': { input: 10, output: 50, limits: CURRENT },
  'claude-opus-5-6': { input: 4, output: 20, limits: CURRENT },
  'claude-opus-5-5': { input: 4, output: 20, cacheRead: 0.2, limits: CURRENT },
  'claude-opus-5': { input: 5, output: 25, limits: CURRENT },
  'claude-opus-4-8': { input: 5, output: 25, limits: OPUS_4 },
  'claude-opus-4-7': { input: 5, output: 25, limits: OPUS_4 },
  'claude-opus-4-6': { input: 5, output: 25, limits: OPUS_4 },
  'claude-opus-4-5': { input: 5, output: 25, limits: OLDER },
  'claude-sonnet-5-6': { input: 2, output: 10, limits: CURRENT },
  'claude-sonnet-5-5': { input: 2, output: 10, cacheRead: 0.1, limits: CURRENT },
  'claude-sonnet-5': { input: 2, output: 10, limits: CURRENT },
  'claude-sonnet-4-6': { input: 3, output: 15, limits: { ...OLDER, window: 1_000_000 } },
  'claude-sonnet-4-5': { input: 3, output: 15, limits: OLDER },
  'claude-haiku-5-5': { input: 0.1, output: 0.5, long: { over: 100_000, times: 5 }, limits: CURRENT },
  'claude-haiku-4-5': { input: 1, output: 5, limits: OLDER },
};

/** Dearer than any listed model, so that a budget errs on the side of stopping early. */
const UNLISTED: Row = { input: 15, output: 75, limits: { window: 200_000, output: 32_000, thinks: false } };

/** For missions that name no model. They rely on its cost and its ways, so it does not follow new releases. */
export const DEFAULT_MODEL = 'claude-sonnet-4-6';
/** What `unknot init` writes. */
export const CURRENT_MODEL = 'claude-sonnet-5-6';

export const HOW_TO_GET_A_MODEL =
  'For a model, set ANTHROPIC_API_KEY, or put "orchestratorModel: claude-code" (or codex) in unknot.yaml to use ' +
  'the program that you are signed in to.';

export function limitsOf(model: string): ModelLimits {
  return (rowIn(TABLE, model) ?? UNLISTED).limits;
}

/** What one call used and cost. */
export function priceTokens(model: string, tokens: Tokens, prices: Record<string, Price>): Usage {
  const known: ListPrice | undefined = rowIn(prices, model) ?? rowIn(TABLE, model);
  const price = known ?? UNLISTED;
  const { input, output, cacheRead = 0, cacheWrite = 0 } = tokens;
  const inputTokens = input + cacheRead + cacheWrite;
  const times = price.long && inputTokens > price.long.over ? price.long.times : 1;
  const millionths =
    input * price.input +
    output * price.output +
    cacheRead * (price.cacheRead ?? price.input / 10) +
    cacheWrite * (price.cacheWrite ?? price.input * 1.25);
  const usage = { inputTokens, outputTokens: output, costUsd: (millionths * times) / 1e6 };
  return known || millionths === 0 ? usage : { ...usage, costIsGuess: true };
}

/** By the name as written, or else by the Claude model within it, whatever its provider, region or snapshot date. */
function rowIn<T>(table: Record<string, T>, model: string): T | undefined {
  const claude = /claude-[a-z]+-\d{1,2}(?:[-.]\d{1,2})?(?!\d)/.exec(model)?.[0].replace('.', '-');
  const names = [
    model,
    model.replace(/^(bedrock|vertex|claude-code|codex):/, ''),
    model.replace(/-\d{8}$/, ''),
    claude,
    // Claude Code says itself what a call cost. Until then, the model that it chooses is taken for the current one.
    /^claude-code(:|$)/.test(model) ? CURRENT_MODEL : undefined,
  ];
  const name = names.find((candidate) => candidate !== undefined && Object.hasOwn(table, candidate));
  return name === undefined ? undefined : table[name];
}
