import type { Price, Settings } from './plan/schema';

/** `input` is what the prompt cache had no part in. */
export interface Tokens {
  input: number;
  output: number;
  cacheRead?: number;
  cacheWrite?: number;
}

interface ListPrice extends Price {
  /** A prompt of more than `over` tokens makes the whole call `times` as dear. */
  long?: { over: number; times: number };
}

const LIST: Record<string, ListPrice> = {
  'claude-fable-5-2': { input: 8, output: 40, cacheRead: 0.2 },
  'claude-fable-5-1': { input: 10, output: 50, cacheRead: 0.25 },
  'claude-fable-5': { input: 10, output: 50 },
  'claude-opus-5-5': { input: 4, output: 20, cacheRead: 0.2 },
  'claude-opus-5': { input: 5, output: 25 },
  'claude-opus-4-8': { input: 5, output: 25 },
  'claude-opus-4-7': { input: 5, output: 25 },
  'claude-opus-4-6': { input: 5, output: 25 },
  'claude-opus-4-5': { input: 5, output: 25 },
  'claude-sonnet-5-5': { input: 2, output: 10, cacheRead: 0.1 },
  'claude-sonnet-5': { input: 2, output: 10 },
  'claude-sonnet-4-6': { input: 3, output: 15 },
  'claude-sonnet-4-5': { input: 3, output: 15 },
  'claude-haiku-5-5': { input: 0.1, output: 0.5, long: { over: 100_000, times: 5 } },
  'claude-haiku-4-5': { input: 1, output: 5 },
};

/** Dearer than any listed model, so that a budget errs on the side of stopping early. */
const UNLISTED: Price = { input: 15, output: 75 };

/** US dollars for one call. */
export function costOf(model: string, tokens: Tokens, prices: Settings['prices']): number {
  const price: ListPrice = priceIn(prices, model) ?? priceIn(LIST, model) ?? UNLISTED;
  const { input, output, cacheRead = 0, cacheWrite = 0 } = tokens;
  const times = price.long && input + cacheRead + cacheWrite > price.long.over ? price.long.times : 1;
  const millionths =
    input * price.input +
    output * price.output +
    cacheRead * (price.cacheRead ?? price.input / 10) +
    cacheWrite * (price.cacheWrite ?? price.input * 1.25);
  return (millionths * times) / 1e6;
}

/** A dated snapshot costs what its model does. */
function priceIn(table: Record<string, ListPrice>, model: string): ListPrice | undefined {
  const id = [model, model.replace(/-\d{8}$/, '')].find((candidate) => Object.hasOwn(table, candidate));
  return id === undefined ? undefined : table[id];
}
