import { costOf } from '../../../src/core/prices';

const million = { input: 1e6, output: 1e6, cacheRead: 1e6, cacheWrite: 1e6 };

test('cached tokens cost a tenth to read and a quarter more to write', () => {
  expect(costOf('claude-sonnet-4-6', million, {})).toBeCloseTo(3 + 15 + 0.3 + 3.75);
});

test("the mission's price beats the list, for a dated snapshot too", () => {
  const prices = { 'claude-haiku-4-5': { input: 1, output: 2, cacheRead: 3, cacheWrite: 4 } };
  expect(costOf('claude-haiku-4-5-20251001', million, prices)).toBe(10);
});

test.each(['claude-opus-5-9', 'constructor'])('the unlisted model %s is priced high', (model) => {
  expect(costOf(model, { input: 1e6, output: 1e6 }, {})).toBe(90);
});

test('a long prompt is dearer where the list says so', () => {
  expect(costOf('claude-haiku-5-5', { input: 100_000, output: 0 }, {})).toBeCloseTo(0.01);
  expect(costOf('claude-haiku-5-5', { input: 200_000, output: 0 }, {})).toBeCloseTo(0.1);
});
