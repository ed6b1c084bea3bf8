import { whyText } from '../../../src/core/mission/views/why-text';
import { useStage } from '../../support/stage';
import { asks, judge, review, writes } from '../../support/judges';

const stage = useStage();
const story = (events: any[], pattern: RegExp) => events.map(({ event }) => event).filter((name) => pattern.test(name));

describe('assessment', () => {
  test('a test that exits 1 fails; the agent fixes it in the same conversation, and no retry is spent', async () => {
    const expectations = [
      review,
      { type: 'test', command: 'grep -q right answer.txt || { echo expected right; exit 1; }' },
    ];
    const end = await stage.run(
      { settings: { maxRetries: 3 }, tasks: [{ title: 'A', description: 'Answer', expectations }] },
      {
        model: (request) =>
          judge(request, 4) ??
          [writes('answer.txt', 'wrong\n'), 'Done.', writes('answer.txt', 'right\n'), 'Fixed.'][request.turn - 1],
      },
    );

    expect(end.task('A')).toMatchObject({ status: 'done', attempts: 1, score: 4, filesCreated: ['answer.txt'] });
    expect(story(end.events, /^(assessment:(started|complete)|task:(fix|retry))/)).toEqual([
      ...['assessment:started', 'assessment:complete', 'task:fix'],
      ...['assessment:started', 'assessment:complete'],
    ]);
    expect(end.named('task:fix')).toEqual([{ taskId: 'A', attempt: 1, maxFix: 2 }]);
    expect(end.named('assessment:complete')).toMatchObject([
      { passed: false, message: expect.stringContaining('expected right') },
      { passed: true, globalScore: 4, scores: [{ dimension: 'fit', score: 4, reasoning: 'Worth 4', weight: 1 }] },
    ]);
    expect(end.requests()[2]).toMatchObject({ turn: 3, lastText: expect.stringContaining('code 1: expected right') });
    // No review was paid for while the cheap check failed, and each reviewer saw the real change.
    const reviews = end.requests().filter((request) => asks(request, 'scores'));
    expect(reviews.map(({ prompt }) => prompt.includes('+right'))).toEqual([true, true, true]);
  });

  test('when fixes are spent the task starts over, and when retries are spent it fails', async () => {
    const end = await stage.run({
      settings: { maxRetries: 1, maxFixAttempts: 1, continueAsNewAfter: 3 },
      team: [{ name: 'idle', command: 'echo $UNKNOT_ATTEMPT >> ledger' }],
      tasks: [{ title: 'A', description: 'Try', metrics: [{ name: 'coverage', command: 'echo 79%', threshold: 80 }] }],
    });

    expect(end.lines('ledger')).toEqual(['1', '1', '2', '2']);
    expect(story(end.events, /^task:(fix|retry|maxRetries)/)).toEqual([
      ...['task:fix', 'task:retry', 'task:fix', 'task:maxRetries'],
    ]);
    expect(end.task('A')).toMatchObject({ status: 'failed', error: expect.stringContaining('at least 80') });
  });

  test('a judge corrects an estimated expectation, and never a firm one', async () => {
    const task = (title: string, confidence: string) => ({
      title,
      workDir: title,
      run: 'echo text > actual.md',
      expectations: [{ type: 'file_exists', paths: ['guessed.md'], confidence }],
    });
    const end = await stage.run(
      { tasks: [task('guess', 'estimated'), task('firm', 'firm')] },
      {
        files: { 'guess/.keep': '', 'firm/.keep': '' },
        model: () => ({ json: { reason: 'Another name', expectationIsWrong: true, paths: ['actual.md'] } }),
      },
    );

    expect(end.statuses).toEqual({ guess: 'done', firm: 'failed' });
    expect(end.named('assessment:corrected')).toEqual([{ taskId: 'guess', corrections: 1 }]);
    expect(end.requests()).toHaveLength(1);
  });

  test("a judge's outage is retried, then put to a person, and is neither a pass nor a failure", async () => {
    let isDown = true;
    const scene = await stage.start(
      {
        settings: { maxRetries: 2, reviewers: 1, resolverTimeout: 100 },
        tasks: [{ title: 'A', run: 'echo ran >> ledger', expectations: [review] }],
      },
      { model: (request) => (isDown ? { error: { status: 500 } } : judge(request, 5)) },
    );
    const { requestId, gateId } = await scene.seen('approval:requested');
    expect([gateId, scene.named('assessment:complete')]).toEqual(['judge', []]);
    expect(scene.requests().length).toBeGreaterThan(1);
    expect(whyText(await scene.mission.why(), false)).toContain(`${requestId} (Reviewers unavailable)`);

    isDown = false;
    await stage.unknot.answer({ requestId, ruling: 'approve' });
    const end = await scene.finish();
    expect(end.task('A')).toMatchObject({ status: 'done', attempts: 1, score: 5 });
    expect(end.lines('ledger')).toEqual(['ran']);
  });
});

test('an agent that ends on a question is answered and carries on, up to maxQuestionRounds', async () => {
  const end = await stage.run(
    { settings: { maxQuestionRounds: 2 }, tasks: [{ title: 'A', description: 'Pick a database' }] },
    {
      model: (request) =>
        asks(request, 'isQuestion')
          ? { json: { isQuestion: true, question: 'Which one?', answer: 'SQLite' } }
          : 'Which database should I use?',
    },
  );

  expect(end.named('task:question')).toHaveLength(2);
  expect(end.named('task:answered')).toEqual(Array(2).fill({ taskId: 'A', question: 'Which one?', answer: 'SQLite' }));
  const turns = end.requests().filter((request) => !asks(request, 'isQuestion'));
  expect(turns.map(({ turn, lastText }) => [turn, lastText.includes('SQLite')])).toEqual([
    [1, false],
    [2, true],
    [3, true],
  ]);
  expect(end.task('A').attempts).toBe(1);
});

describe('escalation', () => {
  const agent = (name: string) => ({
    name,
    command: `if grep -q "another way"; then echo ${name}-anew; else echo ${name}; fi >> ledger; grep -q magic "$UNKNOT_PROMPT_FILE"`,
  });
  const hopeless = (settings: object) => ({
    settings,
    team: [{ ...agent('junior'), reportsTo: 'senior' }, agent('senior')],
    tasks: [{ title: 'A', description: 'Do the impossible' }],
  });
  const model = () => ({ json: { reason: 'It was vague', description: 'Do it another way' } });
  const levels = (scene: any) => scene.named('escalation:resolved').map(({ level, action }) => `${level} ${action}`);

  test('a task that always fails climbs all four levels and ends at a person', async () => {
    const scene = await stage.start(hopeless({ maxRetries: 1, escalationPolicy: {} }), { model });
    const { requestId } = await scene.seen('approval:requested');

    expect(scene.lines('ledger')).toEqual(['junior', 'junior', 'junior', 'senior', 'senior-anew']);
    expect(scene.named('escalation:triggered')).toMatchObject([
      { level: 0, handler: 'agent', target: 'junior' },
      { level: 1, handler: 'agent', target: 'senior' },
      { level: 2, handler: 'orchestrator' },
      { level: 3, handler: 'human' },
    ]);
    expect(scene.named('escalation:human')).toMatchObject([{ message: expect.stringContaining('after 5 attempts') }]);
    expect(await scene.mission.why()).toMatchObject([
      { status: 'awaiting_approval', reason: expect.stringContaining(`${requestId} (Escalation)`) },
    ]);

    await stage.unknot.answer({ requestId, ruling: 'approve', feedback: 'Use magic' });
    const end = await scene.finish();
    expect(end.report.status).toBe('completed');
    expect(levels(end)).toEqual(['0 failed', '1 failed', '2 failed', '3 succeeded']);
  });

  test('a retry policy hands later retries to the fallback agent', async () => {
    const defaultRetryPolicy = { escalateAfter: 2, fallbackAgent: 'senior' };
    const end = await stage.run(hopeless({ maxRetries: 2, defaultRetryPolicy }));
    expect(end.lines('ledger')).toEqual(['junior', 'junior', 'senior']);
  });

  test('a level that cannot act, or whose person is silent, passes the task on', async () => {
    const policy = [
      { level: 1, handler: 'orchestrator' },
      { level: 2, handler: 'human', timeoutMs: 100 },
      { level: 3, handler: 'human' },
    ];
    const scene = await stage.start(hopeless({ escalationPolicy: { levels: policy } }));
    const { requestId } = await scene.seen('approval:requested', ({ requestId }) => requestId.endsWith(':2'));
    await stage.unknot.answer({ requestId, ruling: 'reject', feedback: 'Let it go', by: 'ops' });
    const end = await scene.finish();

    expect(levels(end)).toEqual(['1 failed', '2 failed', '3 rejected']);
    expect(end.task('A')).toMatchObject({ status: 'failed', attempts: 1, error: expect.stringContaining('Let it go') });
  });

  test('a task with side effects is neither fixed nor retried until a person agrees', async () => {
    const scene = await stage.start({
      settings: { maxRetries: 3 },
      tasks: [{ title: 'A', sideEffects: true, run: 'echo sent >> ledger; [ $UNKNOT_ATTEMPT = 2 ]' }],
    });
    const { requestId } = await scene.seen('approval:requested');
    expect([scene.named('task:retry:blocked').length, scene.lines('ledger')]).toEqual([1, ['sent']]);
    await stage.unknot.answer({ requestId, ruling: 'approve' });
    expect((await scene.finish()).task('A')).toMatchObject({ status: 'done', attempts: 2 });
  });
});

describe('quality', () => {
  const scored = (title: string, score: number, more = {}) => ({
    title,
    run: `echo worth-${score}`,
    expectations: [{ ...review, threshold: 1 }],
    ...more,
  });
  const model = (request: any) =>
    judge(request, Number(/worth-(\d)/.exec(request.prompt)?.[1])) ?? {
      json: { action: 'absorb', reason: 'Carry on', instructions: '', exceptions: [] },
    };

  test('a gate opens on a good score; one that failed is never absorbed, however far down', async () => {
    const gate = (name: string, after: string, blocks: string) => ({
      name,
      afterTasks: [after],
      blocksTasks: [blocks],
      minScore: 3.5,
    });
    const end = await stage.run(
      {
        settings: { reviewers: 1 },
        tasks: [
          ...[scored('good', 4), scored('poor', 2), { title: 'ships', run: 'true' }],
          { title: 'held', run: 'touch leaked', dependsOn: ['poor'], onDependencyFailure: 'absorb' },
          { title: 'told to absorb', run: 'touch leaked', dependsOn: ['held'], onDependencyFailure: 'absorb' },
          { title: 'left to the model', run: 'touch leaked', dependsOn: ['told to absorb'] },
        ],
        qualityGates: [gate('open', 'good', 'ships'), gate('shut', 'poor', 'held')],
      },
      { model },
    );

    expect(end.named('quality:gate:passed')).toMatchObject([{ gateName: 'open', avgScore: 4 }]);
    expect(end.named('quality:gate:failed')).toMatchObject([{ gateName: 'shut', avgScore: 2 }]);
    expect([end.report.status, end.statuses.ships, end.has('leaked')]).toEqual(['failed', 'done', false]);
    expect(end.task('held').error).toContain('the mean score 2.00 is below 3.5');
  });

  test("the mission's threshold weighs scores by priority", async () => {
    const end = await stage.run(
      { settings: { reviewers: 1 }, qualityThreshold: 3.5, tasks: [scored('A', 5), scored('B', 2, { priority: 2 })] },
      { model },
    );
    expect(end.report).toMatchObject({ status: 'failed', allPassed: true });
    expect(end.named('quality:threshold:failed')).toEqual([{ missionId: end.id, avgScore: 3, threshold: 3.5 }]);
  });
});
