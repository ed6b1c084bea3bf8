import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { parse } from 'yaml';
import { packageFile } from '../../../src/system/package-files';
import { judging } from '../../support/judging';
import { tempFolder } from '../../support/folders';
import { describeWithData, hasData } from '../../support/public-data';
import { publicGraphs } from '../../support/public-graphs';
import { awaitFile, useStage } from '../../support/stage';
import { temporalProgram } from '../../support/temporal';
import { until } from '../../support/until';

const stage = useStage();
const noting = (title: string, more = {}) => ({ title, run: `echo ${title} >> ledger`, ...more });

describe('with no Unknot client', () => {
  const start = (workflowId: string, document: unknown) =>
    stage.temporal.client.workflow.start('missionWorkflow', { taskQueue: 'unknot', workflowId, args: [document] });

  test('a plain Temporal client runs a mission, and reads its status and result', async () => {
    const handle = await start('plain', { tasks: [{ title: 'A', run: 'echo hello' }] });

    const report = await handle.result();
    expect(report).toMatchObject({ missionId: 'plain', status: 'completed', tasks: [{ id: 'A', output: 'hello\n' }] });
    expect(await handle.query('status')).toEqual(report);
  });

  test('`temporal workflow start` does too', async () => {
    const input = JSON.stringify({ tasks: [{ title: 'A', run: 'touch by-temporal' }] });
    const flags = ['--type', 'missionWorkflow', '--task-queue', 'unknot', '-w', 'by-temporal', '--input', input];
    await promisify(execFile)(await temporalProgram(), ['workflow', 'start', ...flags], { env: stage.cli.env });

    expect(await stage.unknot.mission('by-temporal').result()).toMatchObject({ allPassed: true });
    expect(stage.cli.has('by-temporal')).toBe(true);
  });

  test.each([
    ['cycle', { tasks: [noting('A', { dependsOn: ['B'] }), noting('B', { dependsOn: ['A'] })] }, /A.+B.+A/],
    ['misspelt', { tasks: [noting('A', { dependOn: [] })] }, /dependOn.+dependsOn/],
    ['text', 'run everything', /mission/i],
    ['nothing', undefined, /mission/i],
  ])('an invalid mission (%s) fails its workflow with the cause', async (id, document, cause) => {
    const handle = await start(id, document);

    await expect(handle.result()).rejects.toMatchObject({
      cause: { type: 'InvalidMission', message: expect.stringMatching(cause) },
    });
    expect(await stage.cli.unknot('status', id)).toMatchObject({ code: 2, stderr: expect.stringMatching(cause) });
  });

  test('a stray signal wedges nothing', async () => {
    const scene = await stage.start({ tasks: [{ title: 'A', run: awaitFile('go') }] });
    await scene.seen('agent:spawned');
    const { workflow } = stage.temporal.client;
    const junk = [null, 7, [null], [{ type: 'knots' }], { events: [null], taskId: 'A', run: 1, attempt: 1 }];
    for (const payload of junk) {
      for (const name of ['progress', 'findings']) await workflow.getHandle(scene.id).signal(name, payload);
    }
    scene.write('go');

    expect((await scene.finish()).report.allPassed).toBe(true);
  });
});

// The benchmark `graphs` checks the same of the large ones.
describeWithData('with the public data', () => {
  const small = hasData ? publicGraphs().filter(({ tasks }) => tasks.length < 100) : [{ name: '*', tasks: [] }];

  test.each(small)('in the graph $name, no task starts before its dependencies end', async ({ tasks }) => {
    const shell = tasks.map(({ id, dependsOn }) => ({
      title: id,
      dependsOn,
      run: 'echo "+$UNKNOT_TASK_ID" >> ledger; echo "-$UNKNOT_TASK_ID" >> ledger',
    }));
    const end = await stage.run({ tasks: shell });

    const at = new Map(end.lines('ledger').map((line, index) => [line, index]));
    expect(end.lines('ledger')).toHaveLength(2 * tasks.length);
    expect(
      tasks.filter(({ id, dependsOn }) => dependsOn.some((on) => !(at.get(`-${on}`)! < at.get(`+${id}`)!))),
    ).toEqual([]);
  });
});

test('when slots are short, priority goes first and then the longest path', async () => {
  const tasks = [
    noting('plain'),
    noting('long'),
    noting('next', { dependsOn: ['long'] }),
    noting('urgent', { priority: 5 }),
  ];
  const end = await stage.run({ settings: { maxConcurrency: 1 }, tasks });

  expect(end.lines('ledger')).toEqual(['urgent', 'long', 'plain', 'next']);
});

test("a dependency's result reaches a command agent and a Claude agent", async () => {
  const team = [{ name: 'cat', command: 'cat' }, { name: 'claude' }];
  const reader = (assignTo: string) => ({ title: assignTo, assignTo, description: 'Read it.', dependsOn: ['A'] });
  const end = await stage.run(
    { team, tasks: [{ title: 'A', run: 'echo forty-two' }, reader('cat'), reader('claude')] },
    { model: () => 'Read.' },
  );

  expect(end.task('cat').output).toMatch(/Read it\.[^]*forty-two/);
  expect(end.requests()[0].text).toContain('forty-two');
});

test('a mission of 6 MB travels by reference, also through continue-as-new', async () => {
  const tasks = Array.from({ length: 6 }, (_, index) => ({
    title: `t${index}`,
    description: String(index).repeat(1_000_000),
    run: 'wc -c < "$UNKNOT_PROMPT_FILE" >> ledger',
  }));
  const end = await stage.run({ settings: { continueAsNewAfter: 3 }, tasks });

  expect(end.lines('ledger').filter((size) => Number(size) > 1_000_000)).toHaveLength(6);
});

describe.each([{}, { continueAsNewAfter: 1 }])('steering (%j)', (settings) => {
  test('a paused mission finishes what runs and starts nothing until it is resumed', async () => {
    const tasks = [{ title: 'A', run: awaitFile('go') }, noting('B', { dependsOn: ['A'] })];
    const scene = await stage.start({ settings, tasks });
    await scene.seen('agent:spawned');
    expect((await stage.cli.unknot('pause', scene.id)).code).toBe(0);
    scene.write('go');
    await scene.seen('task:transition', ({ to }) => to === 'done');

    expect(await scene.mission.why('B')).toMatchObject([{ reason: expect.stringContaining('paused') }]);
    expect(scene.has('ledger')).toBe(false);
    expect((await stage.cli.unknot('resume', scene.id)).code).toBe(0);
    expect((await scene.finish()).lines('ledger')).toEqual(['B']);
  });

  test('resume runs only what a failed mission had not done, and event numbers go on', async () => {
    const tasks = [
      noting('A'),
      { title: 'B', requires: ['A'], run: 'echo B$UNKNOT_ATTEMPT >> ledger; [ -e mended ]' },
      noting('C', { requires: ['B'] }),
    ];
    const failed = await stage.run({ settings: { ...settings, resolver: 'rules' }, tasks });
    expect(failed.statuses).toEqual({ A: 'done', B: 'failed', C: 'failed' });
    failed.write('mended');
    await failed.mission.resume();
    const end = await failed.finish();

    expect(end.report.allPassed).toBe(true);
    expect(end.lines('ledger')).toEqual(['A', 'B1', 'B2', 'C']);
    expect(end.named('mission:completed')).toHaveLength(2);
    await expect(end.mission.resume()).rejects.toThrow('nothing to resume');
  });

  test('cancel ends the mission, and a second one is told that it has ended', async () => {
    const tasks = [{ title: 'A', run: 'touch runs; sleep 600' }, noting('B', { dependsOn: ['A'] })];
    const scene = await stage.start({ settings, tasks });
    await until(() => scene.has('runs'));
    await scene.mission.cancel();
    const end = await scene.finish();

    expect(end.report.status).toBe('cancelled');
    expect(end.has('ledger')).toBe(false);
    await expect(end.mission.cancel()).rejects.toThrow('has ended');
  });
});

describe('the examples', () => {
  const example = (name: string) =>
    parse(readFileSync(packageFile('examples', `${name}.yaml`), 'utf8'), { merge: true });

  test('all five philosophers eat, and the one with the lowest priority starts over', async () => {
    const end = await stage.run(example('dining-philosophers'));

    expect(end.lines('out/dinner/meals.txt').sort()).toEqual(
      [1, 2, 3, 4, 5].map((seat) => `Philosopher ${seat} ate on attempt ${seat === 3 ? 2 : 1}`),
    );
  });

  test('two Claude agents write release notes, without the numbers that could not be had', async () => {
    const workDir = tempFolder();
    const git = (...args: string[]) => promisify(execFile)('git', args, { cwd: workDir });
    await git('init');
    await git(
      '-c',
      'user.name=test',
      '-c',
      'user.email=test@example.com',
      'commit',
      '--allow-empty',
      '-m',
      'Add wings',
    );
    const end = await stage.run(example('release-notes'), {
      workDir,
      model: (request) => {
        const { turn, text, outputKeys } = request;
        const absorb = { action: 'absorb', reason: 'optional', instructions: 'Leave them out.', exceptions: [] };
        if (outputKeys.length > 0) return judging(request, 4) ?? { json: absorb };
        const write = { name: 'write', input: { path: 'out/RELEASE.md', content: /Add \w+/.exec(text)![0] } };
        return turn === 1 && text.includes('Write out/RELEASE.md') ? { tools: [write] } : 'Done.';
      },
    });

    expect(end.statuses).toEqual({ 'Read the log': 'done', 'Count downloads': 'failed', Draft: 'done', Edit: 'done' });
    expect(end.read('out/RELEASE.md')).toBe('Add wings');
  });
});
