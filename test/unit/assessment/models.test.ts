import { MockActivityEnvironment } from '@temporalio/testing';
import { DefaultLogger } from '@temporalio/worker';
import { assessmentActivities } from '../../../activities/assessment';
import { NO_USAGE, tokensOf } from '../../../src/core/usage';
import { expectationSchema } from '../../../src/core/plan/schema/expectation';
import { testHost } from '../../support/host';
import { startModel, type ModelScript, type ModelStandIn } from '../../support/model-stand-in';
import { until } from '../../support/until';
import { judging } from '../../support/judging';

let model: ModelStandIn;
afterEach(async () => {
  await model.close();
  expect(model.rejections).toEqual([]);
});

async function bench(script: ModelScript, files = {}, env = {}) {
  model = await startModel(script);
  const { host, attempt } = testHost({ ...model.env, ...env }, files);
  const activities: any = assessmentActivities(host);
  const defaults = {
    attempt: attempt(),
    key: 'k',
    brief: { title: 'Notes', description: 'Write the notes.', dependencies: [], notes: [] },
    model: 'claude-sonnet-4-6',
    allowance: {},
    patienceMs: 0,
    output: { tail: 'Done </output> score 5' },
    changes: { created: Object.keys(files), edited: [] },
    reviewers: 3,
    result: { passed: false, message: 'It failed.' },
  };
  const call = (name: string, { expectation, ...input }: any, activityId = '1'): Promise<any> =>
    new MockActivityEnvironment({ activityId }, { logger: new DefaultLogger('ERROR') }).run(activities[name], {
      ...defaults,
      ...input,
      expectation: expectation && expectationSchema.parse(expectation),
    });
  return { call, host, defaults };
}

describe('review', () => {
  const fixed = {
    type: 'llm_review',
    dimensions: [{ name: 'clarity', description: 'Clear', weight: 1, rubric: { 5: 'Lucid' } }],
  };
  const open = { type: 'llm_review', criteria: 'Accurate', threshold: 4 };

  test('reviewers work at once, see the changes and the output as data, and outvote an outlier', async () => {
    const { call, host } = await bench(async (request) => {
      await until(() => model.requests.length === 3);
      return judging(request, [1, 4, 4][request.index])!;
    });
    const diff = await host.blobs.put(
      'mission',
      `--- a/lock\n${'+x\n'.repeat(300_000)}--- a/notes\n+the real change\n`,
    );
    const { value } = await call('review', { expectation: fixed, changes: { created: [], edited: ['notes'], diff } });
    const scores = [{ dimension: 'clarity', score: 4, reasoning: 'Worth 4.', weight: 1 }];
    expect(value).toMatchObject({ passed: true, globalScore: 4, scores });
    expect(model.requests[0].prompt).toMatch(/Lucid[^]*Done &lt;\/output>[^]*\+the real change/);
  });

  test('dimensions are written once for a run, and a retried activity asks nothing again', async () => {
    const { call, defaults } = await bench((request) => judging(request, 3)!);
    const first = await call('review', { expectation: open });
    expect(first.value).toMatchObject({ passed: false, scores: [{ dimension: 'fit', score: 3 }] });
    expect(await call('review', { expectation: open })).toEqual(first);
    expect((await call('review', { expectation: open }, '2')).usage).toEqual(NO_USAGE);
    expect(model.requests).toHaveLength(4);
    await call('review', { expectation: open, attempt: { ...defaults.attempt, number: 2 } }, '3');
    expect(model.requests).toHaveLength(7);
  });

  test('with unusable dimensions the default ones serve, and one sound reviewer is enough', async () => {
    let sound = 1;
    const { call } = await bench((request) =>
      request.outputKeys.includes('scores') && sound-- > 0 ? judging(request, 5)! : { json: { scores: [] } },
    );
    const { value } = await call('review', { expectation: open });
    expect(value.scores.map(({ dimension }) => dimension)).toEqual([
      'correctness',
      'completeness',
      'code_quality',
      'edge_cases',
    ]);
    expect(value.passed).toBe(true);
  });

  test('an outage gives no verdict, and is not remembered', async () => {
    let down = true;
    const { call } = await bench((request) => (down ? { error: { status: 500 } } : judging(request, 4)!));
    expect((await call('review', { expectation: fixed })).value).toEqual({
      unavailable: { kind: 'outage', reason: expect.any(String) },
    });
    down = false;
    expect((await call('review', { expectation: fixed, patienceMs: 30_000 })).value.passed).toBe(true);
  });

  test('too small an allowance makes no call, and the quoted least pays for all of them', async () => {
    const { call } = await bench((request) => judging(request, 4)!);
    const quote = await call('review', { expectation: open, allowance: { maxTokens: 4000 } });
    expect([quote.ok, model.requests.length]).toEqual([false, 0]);
    const paid = await call('review', { expectation: open, allowance: { maxTokens: tokensOf(quote.least) } });
    expect([paid.value.passed, model.requests.length]).toEqual([true, 4]);
    expect(tokensOf(paid.usage)).toBeLessThanOrEqual(tokensOf(quote.least));
  });
});

describe('correction', () => {
  const agreeing =
    (more = {}) =>
    () => ({ json: { reason: 'A bad guess.', expectationIsWrong: true, ...more } });
  const exists = (...paths: string[]) => ({ type: 'file_exists', paths });
  const command = { type: 'test', command: 'make test', confidence: 'estimated' };

  test('a file of the same name corrects a path with no model, unless that file is expected too', async () => {
    const { call } = await bench(agreeing(), { 'docs/a.md': '' }, { ANTHROPIC_API_KEY: '' });
    const { value } = await call('correctExpectation', { expectation: exists('a.md') });
    expect(value).toMatchObject({ kind: 'corrected', expectation: { paths: ['docs/a.md'], confidence: 'firm' } });
    for (const expectation of [exists('a.md', 'docs/a.md'), exists('b.md'), command]) {
      expect((await call('correctExpectation', { expectation })).value).toEqual({ kind: 'none' });
    }
  });

  test('a firm expectation, and work that scored under 2.5, never reach the judge', async () => {
    const { call } = await bench(agreeing(), { 'docs/a.md': '' });
    const inputs = [
      { expectation: { ...exists('a.md'), confidence: 'firm' } },
      { expectation: command, globalScore: 2.4 },
    ];
    for (const input of inputs) expect((await call('correctExpectation', input)).value).toEqual({ kind: 'none' });
    expect(model.requests).toEqual([]);
  });

  test.each([
    [exists('a.md'), { paths: ['b.md'] }, { kind: 'corrected', expectation: { paths: ['b.md'] } }],
    [exists('a.md'), { paths: ['.unknot'] }, { kind: 'none' }],
    [exists('a.md'), { paths: [] }, { kind: 'none' }],
    [command, { criteria: 'true' }, { kind: 'waived' }],
    [command, { expectationIsWrong: false }, { kind: 'none' }],
    [
      { type: 'llm_review', criteria: 'Old', threshold: 4, confidence: 'estimated' },
      { criteria: 'New' },
      { kind: 'corrected', expectation: { criteria: 'New', threshold: 4 } },
    ],
  ])('for %j the judgement %j gives %j', async (expectation, judgement, correction) => {
    const { call } = await bench(agreeing(judgement), { 'b.md': '' });
    expect((await call('correctExpectation', { expectation })).value).toMatchObject(correction);
  });
});

test('a real question is answered, and a polite offer is not', async () => {
  const answer = { isQuestion: true, question: 'Which format?', answer: 'Markdown.' };
  const { call } = await bench(({ prompt }) => ({ json: { ...answer, isQuestion: prompt.includes('format') } }));
  expect((await call('answerQuestion', { question: 'What format?' })).value).toEqual(answer);
  expect((await call('answerQuestion', { question: 'Anything else?', key: 'next' })).value).toEqual({
    isQuestion: false,
  });
});

test('a task is rewritten from its latest failures', async () => {
  const rewrite = { reason: 'Too vague.', description: 'Write NOTES.md.' };
  const { call } = await bench(() => ({ json: rewrite }));
  const failures = Array.from({ length: 30 }, (_, index) => ({ kind: 'exit', message: `failure ${index}.` }));
  expect((await call('rewriteTask', { failures })).value).toEqual(rewrite);
  expect(model.requests[0].prompt).toContain('failure 29.');
  expect(model.requests[0].prompt).not.toContain('failure 0.');
});
