import { limitsOf, priceTokens } from '../../../src/core/model-table';

const costOf = (...call: Parameters<typeof priceTokens>) => priceTokens(...call).costUsd;
const million = { input: 1e6, output: 1e6, cacheRead: 1e6, cacheWrite: 1e6 };

test('cached tokens cost a tenth to read and a quarter more to write', () => {
  expect(costOf('claude-sonnet-4-6', million, {})).toBeCloseTo(3 + 15 + 0.3 + 3.75);
});

test("the mission's price beats the list, for a dated snapshot too", () => {
  const prices = { 'claude-haiku-4-5': { input: 1, output: 2, cacheRead: 3, cacheWrite: 4 } };
  expect(costOf('claude-haiku-4-5-20251001', million, prices)).toBe(10);
});

test.each(['claude-opus-5-9', 'constructor'])('the unlisted model %s is priced high, as a guess', (model) => {
  expect(priceTokens(model, { input: 1e6, output: 1e6 }, {})).toMatchObject({ costUsd: 90, costIsGuess: true });
});

test.each([
  'claude-opus-5-6',
  'bedrock:us.anthropic.claude-opus-5-6-v1:0',
  'vertex:claude-opus-5-6@20261101',
  'anthropic/claude-opus-5.6',
])('%s has the price and the limits of its model', (model) => {
  const usage = { inputTokens: 1e6, outputTokens: 1e6, costUsd: 24 };
  expect(priceTokens(model, { input: 1e6, output: 1e6 }, {})).toEqual(usage);
  expect(limitsOf(model)).toMatchObject({ window: 1_000_000, output: 128_000 });
});

test('a long prompt is dearer where the list says so', () => {
  expect(costOf('claude-haiku-5-5', { input: 100_000, output: 0 }, {})).toBeCloseTo(0.01);
  expect(costOf('claude-haiku-5-5', { input: 200_000, output: 0 }, {})).toBeCloseTo(0.1);
});
