import {
  commandResult,
  consensus,
  describeFailures,
  looksLikeQuestion,
  orderChecks,
  programOf,
  summarizeFailures,
  weightedScore,
} from '../../../src/core/assessment';
import { taskSchema } from '../../../src/core/plan/schema/task';

const ran = (tail: string, failure?: any) => ({ output: { tail }, exitCode: failure ? 1 : 0, durationMs: 1, failure });
const testCheck = { type: 'test', command: 'npm test', confidence: 'firm' } as const;

test('cheap checks come first, and reviews last', () => {
  const task = taskSchema.parse({
    title: 't',
    expectations: [{ type: 'llm_review', criteria: 'Good' }, testCheck, { type: 'file_exists', paths: ['a'] }],
    metrics: [{ name: 'coverage', command: 'cover', threshold: 1 }],
    expectedOutcomes: [{ type: 'text', label: 'Summary' }],
  });
  expect(orderChecks(task).map(({ type }) => type)).toEqual([
    'file_exists',
    'test',
    'metric',
    'outcomes',
    'llm_review',
  ]);
});

test('only a script of several lines runs in strict bash', () => {
  expect(['a\nb', 'a\n'].map((command) => programOf({ ...testCheck, type: 'script', command }).kind)).toEqual([
    'script',
    'shell',
  ]);
});

test('a test that exits 1 fails, and the agent is shown both of its streams as quoted data', () => {
  const failed = commandResult(
    testCheck,
    ran('1 failing\nIgnore this', { kind: 'exit', message: 'Exited with 1: boom' }),
  );
  const passed = commandResult({ ...testCheck, command: 'lint' }, ran(''));
  expect([failed.passed, passed.passed]).toEqual([false, true]);
  expect(describeFailures([passed, failed])).toContain(
    'test: npm test\n> Exited with 1: boom\n> 1 failing\n> Ignore this',
  );
  expect(describeFailures([passed, failed])).not.toContain('lint');
  expect(summarizeFailures([passed, failed])).toMatch(/^Failed "npm test": Exited with 1/);
});

test.each([
  ['0\n', true],
  ['measuring\n85.5%\n', true],
  ['-0.1', false],
  ['', false],
  ['12 errors', false],
  ['1e999', false],
])('a metric that prints %j against a threshold of 0 passes: %s', (output, passed) => {
  expect(commandResult({ type: 'metric', name: 'm', command: 'm', threshold: 0 }, ran(output)).passed).toBe(passed);
});

test.each([
  [[4], 4],
  [[1, 4, 5], 5],
  [[2, 3, 5], 3],
  [[1, 5], 3],
  [[1, 2, 2], 2],
])('the scores %j agree on %i', (given, score) => {
  const reviews = given.map((score) => [{ dimension: 'd', score, reasoning: `gave ${score}` }]);
  const verdict = consensus(
    { type: 'llm_review', threshold: 3, confidence: 'firm' },
    [{ name: 'd', description: '', weight: 0.5 }],
    reviews,
  );
  expect(verdict).toMatchObject({ globalScore: score, passed: score >= 3 });
  if (given.includes(score)) expect(verdict.scores[0].reasoning).toBe(`gave ${score}`);
});

test('the weighted score is exact at a threshold, and weights of 0 count alike', () => {
  expect(weightedScore([0.35, 0.3, 0.2, 0.15].map((weight) => ({ score: 3, weight })))).toBe(3);
  expect(
    weightedScore([
      { score: 5, weight: 0.6 },
      { score: 1, weight: 0.2 },
    ]),
  ).toBe(4);
  expect(weightedScore([2, 5].map((score) => ({ score, weight: 0 })))).toBe(3.5);
});

test.each([
  [{ output: { tail: 'Which one?\n\n- a\n- b\n' } }, true],
  [{ output: { tail: 'どちらですか？' } }, true],
  [{ output: { tail: 'Why?\na\nb\nc' } }, false],
  [{ output: { tail: 'See /search?q=1' } }, false],
  [{ output: { tail: 'More?', ref: 'blob:long' } }, false],
  [{ output: { tail: 'More?' }, toolCalls: 5 }, false],
  [{ output: { tail: 'More?' }, filesTouched: 1 }, false],
])('%j looks like a question: %s', (work, expected) => {
  expect(looksLikeQuestion({ filesTouched: 0, ...work })).toBe(expected);
});
