import { lock, script } from '../../support/lock-scripts';
import { awaitFile, useStage } from '../../support/stage';

const stage = useStage();

test('a parent that waits for its subtask gives up the only slot', async () => {
  const end = await stage.run({
    settings: { maxConcurrency: 1 },
    tasks: [{ title: 'P', run: 'unknot spawn child --run "echo hello" --wait' }],
  });

  expect(end.report.tasks).toMatchObject([
    { id: 'P', status: 'done', output: 'hello\n' },
    { id: 'P/child', status: 'done', parent: 'P' },
  ]);
});

test('a parent that holds what its subtask needs gives way, and the subtask runs once', async () => {
  const run = script(
    lock('x'),
    `unknot spawn child --run '${lock('x')}; echo child >> ledger' --wait`,
    'echo parent >> ledger',
  );
  const end = await stage.run({ tasks: [{ title: 'P', run }] });

  expect(end.named('deadlock:resolved')).toMatchObject([
    { taskId: 'P', cycles: [{ cycleType: 'hierarchical', depth: 1 }] },
  ]);
  expect(end.lines('ledger')).toEqual(['child', 'parent']);
});

test("with scopeSubtaskResources a subtask's lock is not its parent's", async () => {
  const run = script(lock('x'), `unknot spawn child --run '${lock('x')}' --wait`);
  const end = await stage.run({ settings: { scopeSubtaskResources: true }, tasks: [{ title: 'P', run }] });

  expect(end.named('resource:allocated').map(({ resource }) => resource)).toEqual(['x', 'P/x']);
  expect(end.report).toMatchObject({ allPassed: true, metrics: { totalDetections: 0 } });
});

test('depth and count have limits, and a failure that the parent has heard of does not fail the mission', async () => {
  const run = 'unknot spawn a --run "unknot spawn deep --run true" --wait 2>&1; unknot spawn b --run true 2>&1; true';
  const end = await stage.run({ settings: { maxSubtaskDepth: 1, maxSubtasks: 1 }, tasks: [{ title: 'P', run }] });

  expect(end.task('P').output).toMatch(/maxSubtaskDepth[^]*maxSubtasks/);
  expect(end.report).toMatchObject({ status: 'completed', allPassed: false });
});

test('a shell task answers a question from its inbox', async () => {
  const reply = `id=$(unknot inbox --wait | sed 's/.*"id":"\\([^"]*\\)".*/\\1/'); unknot reply "$id" 5432`;
  const end = await stage.run({
    tasks: [
      { title: 'A', run: 'unknot ask B "Which port?"' },
      { title: 'B', run: reply },
    ],
  });

  expect(end.task('A').output).toBe('5432\n');
});

test('a question to a task that depends on the asker is refused, not left to hang', async () => {
  const end = await stage.run({
    tasks: [
      { title: 'A', run: 'unknot ask B hello 2>&1; true' },
      { title: 'B', dependsOn: ['A'], run: 'true' },
    ],
  });

  expect(end.task('A').output).toContain('Deadlock');
  expect(end.named('deadlock:resolved')[0].cycles[0].edges.map(({ via }: any) => via)).toEqual([
    'answer',
    'dependency',
  ]);
});

const agents = (...titles: string[]) => titles.map((title) => ({ title, description: `You are ${title}.` }));
const call = (name: string, input: object) => ({ tools: [{ name, input }] });

test('of two agents that ask each other, one is refused and then answers the other', async () => {
  let arrived = 0;
  let bothThinking!: () => void;
  const together = new Promise<void>((resolve) => (bothThinking = resolve));
  const end = await stage.run(
    { tasks: agents('A', 'B') },
    {
      async model({ turn, text }) {
        if (turn === 1) {
          if (++arrived === 2) bothThinking();
          await together;
          return call('ask', { task: text.includes('You are A') ? 'B' : 'A', question: 'You first?' });
        }
        const [, questionId] = /\(question (q\d+)\)/.exec(text) ?? [];
        return turn === 2 && text.includes('Deadlock')
          ? call('reply', { id: questionId, answer: 'After you.' })
          : `Heard: ${text.includes('After you.')}`;
      },
    },
  );

  expect(end.named('deadlock:resolved')).toMatchObject([{ taskId: 'B', action: 'withdraw' }]);
  expect(end.task('A')).toMatchObject({ status: 'done', output: 'Heard: true' });
});

describe.each([{}, { continueAsNewAfter: 2 }])('two agents that edit two files in opposite order (%j)', (settings) => {
  test('one is rolled back, and both files hold both edits once', async () => {
    let arrived = 0;
    let bothHold!: () => void;
    const together = new Promise<void>((resolve) => (bothHold = resolve));
    const steps: Record<string, object[]> = {};
    const plan = (name: string) =>
      (name === 'A' ? ['one.txt', 'two.txt'] : ['two.txt', 'one.txt']).map((path) =>
        call('edit', { path, old_string: 'END', new_string: `${name}\nEND` }),
      );

    const end = await stage.run(
      { settings, tasks: agents('A', 'B') },
      {
        files: { 'one.txt': 'END\n', 'two.txt': 'END\n' },
        async model({ turn, text, lastText }) {
          const name = text.includes('You are A') ? 'A' : 'B';
          if (turn === 1 || lastText.includes('Holding')) steps[name] = plan(name);
          if (turn === 2 && ++arrived === 2) bothHold();
          if (turn === 2) await together;
          return steps[name].shift() ?? 'Done.';
        },
      },
    );

    expect(await end.mission.decisions()).toMatchObject([
      { taskId: 'B', action: 'rollback', evidence: { restoredFiles: ['two.txt'] } },
    ]);
    expect([end.read('one.txt'), end.read('two.txt')]).toEqual(['A\nB\nEND\n', 'A\nB\nEND\n']);
    expect(end.report.tasks).toMatchObject([
      { status: 'done', attempts: 1 },
      { status: 'done', attempts: 1 },
    ]);
    expect(end.requests().at(-1)!.text).toMatch(/Deadlock[^]*two\.txt/);
  });
});

test("an agent whose bash command is the victim's wait is stopped and rewound", async () => {
  const other = { title: 'Other', priority: 9, run: script(lock('y'), 'touch other', awaitFile('agent'), lock('x')) };
  const replies = [
    call('lock', { name: 'x' }),
    call('write', { path: 'agent', content: 'draft' }),
    call('bash', { command: `${awaitFile('other')}; ${lock('y')}; touch never` }),
  ];
  const end = await stage.run({ tasks: [...agents('A'), other] }, { model: () => replies.shift() ?? 'Done.' });

  expect(end.named('deadlock:resolved')).toMatchObject([{ taskId: 'A', action: 'rollback' }]);
  expect([end.has('agent'), end.has('never'), end.report.allPassed]).toEqual([false, false, true]);
});
