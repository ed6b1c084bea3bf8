// Outputs, `forEach` and `if`, on a real server.
import { readFileSync } from 'node:fs';
import { awaitFile, useStage } from '../../support/stage';

const stage = useStage();
const give = (values: object) => `echo '${JSON.stringify(values)}' > "$UNKNOT_OUTPUT"`;
const LIST = { list: { type: 'array' } };

describe('outputs', () => {
  test('reach commands, variables and descriptions as text, and show in the report', async () => {
    const text = `a "b" $(touch hacked) {{ tasks.Give.outputs.count }} \${HOME} *`;
    const run = await stage.run(
      {
        team: [{ name: 'bot', command: 'cat > prompt' }],
        tasks: [
          {
            title: 'Give',
            run: 'cat given >> "$UNKNOT_OUTPUT"',
            outputs: { text: { type: 'string' }, count: { type: 'integer' } },
          },
          {
            title: 'Take',
            env: { IN_ENV: '<{{ tasks.Give.outputs.text }}>' },
            run: `printf '%s\\n' {{ tasks.Give.outputs.text }} "$IN_ENV" \${{ tasks['Give'].outputs.count }} > taken`,
          },
          { title: 'Tell', description: 'Use {{ tasks.Give.outputs.text }}.' },
        ],
      },
      { files: { given: `text=${text}\ncount=3\n` } },
    );
    expect(run.task('Give').outputs).toEqual({ text, count: 3 });
    expect(run.task('Take').requires).toEqual(['Give']);
    expect(run.lines('taken')).toEqual([text, `<${text}>`, '3']);
    expect(run.read('prompt')).toContain(`Use ${text}.`);
    expect(run.has('hacked')).toBe(false);
  });

  test('stay whole up to 1 MB, and one that no variable can hold is in the file that the error names', async () => {
    const large = 'é'.repeat(500_000);
    const collect = (title: string, file: string) => ({
      title,
      run: `cat ${file} > "$UNKNOT_OUTPUT"`,
      outputs: ['large'],
    });
    const tasks = [
      collect('Give', 'fits'),
      collect('Too much', 'too-much'),
      { title: 'By file', run: 'cp {{ tasks.Give.outputs.large | file }} copy' },
      { title: 'By variable', run: 'echo {{ tasks.Give.outputs.large }}' },
    ];
    const run = await stage.run({ tasks }, { files: { fits: `large=${large}`, 'too-much': `large=${large}${large}` } });
    expect([run.task('Give').outputs!.large === large, run.read('copy') === large]).toEqual([true, true]);
    expect(run.task('Too much').error).toContain('limit of 1 MB');
    const [, path] = /longer than \d+ bytes.* in the file (\S+)\. /.exec(run.task('By variable').error!)!;
    expect(readFileSync(path, 'utf8') === large).toBe(true);
    expect(JSON.stringify(run.events).length).toBeLessThan(100_000);
  });

  test('that are missing or wrong fail a command, and an agent of any kind gets to fix them', async () => {
    const outputs = { count: { type: 'number' } };
    const output = (input: object) => ({ tools: [{ name: 'output', input }] });
    const turns = ['Done.', output({ count: 'many' }), output({ count: 2 }), 'Done.'];
    const run = await stage.run(
      {
        team: [
          { name: 'built-in', allowedTools: ['read'] },
          {
            name: 'program',
            command: `if grep -q 'does not fit'; then ${give({ count: 1 })}; else ${give({ count: 'x' })}; fi`,
          },
        ],
        tasks: [
          { title: 'Command', run: give({ cuont: 1 }), outputs },
          { title: 'Built in', description: 'Count.', outputs },
          { title: 'Program', assignTo: 'program', description: 'Count.', outputs },
        ],
      },
      { model: ({ turn }) => turns[turn - 1] },
    );
    expect(run.task('Command')).toMatchObject({
      failureKind: 'checks',
      error: expect.stringMatching(/"count" is missing; "cuont"/),
    });
    expect([run.task('Built in').outputs, run.task('Program').outputs]).toEqual([{ count: 2 }, { count: 1 }]);
    expect(run.named('task:fix')).toHaveLength(2);
    expect(run.requests()[2].results).toMatchObject([{ isError: true, text: expect.stringContaining('does not fit') }]);
    expect(run.requests()[0].body.tools.at(-1).input_schema.properties).toEqual(outputs);
  });

  test('of an attempt that failed are gone, and those of an absorbed task are empty', async () => {
    const run = await stage.run({
      tasks: [
        {
          title: 'Give',
          maxRetries: 1,
          run: `[ $UNKNOT_ATTEMPT = 2 ] || { ${give({ text: 'stale' })}; exit 1; }`,
          outputs: ['text'],
        },
        {
          title: 'Take',
          dependsOn: ['Give'],
          onDependencyFailure: 'absorb',
          run: 'echo "<{{ tasks.Give.outputs.text }}>" > taken',
        },
      ],
    });
    expect([run.task('Give').error, run.read('taken')]).toEqual([expect.stringContaining('is missing'), '<>\n']);
  });
});

describe('forEach', () => {
  test('gives each item whole to a task of its own, and its dependents the list of their outputs', async () => {
    const items = [
      'plain',
      'two words',
      `it's "q"`,
      '$(touch hacked)',
      '{{ item }}',
      '日本語',
      'a\nb',
      '-n',
      '',
      'x'.repeat(900),
    ];
    const run = await stage.run(
      {
        settings: { continueAsNewAfter: 5 },
        tasks: [
          { title: 'Plan', run: 'cat plan > "$UNKNOT_OUTPUT"', outputs: LIST },
          {
            title: 'Each',
            forEach: '{{ tasks.Plan.outputs.list }}',
            run: `[ {{ item }} = "$UNKNOT_ITEM" ] && printf 'got<<END\\n%s\\nEND\\n' "{{ item }}" > "$UNKNOT_OUTPUT"`,
            outputs: ['got'],
          },
          { title: 'Join', run: 'printf %s {{ tasks.Each.outputs.got }} > joined' },
        ],
      },
      { files: { plan: JSON.stringify({ list: items }) } },
    );
    expect([JSON.parse(run.read('joined')), run.task('Each').outputs, run.has('hacked')]).toEqual([
      items,
      { got: items },
      false,
    ]);
    expect(run.task('Each').items!.slice(0, 2)).toEqual([
      'Each[plain]',
      expect.stringMatching(/^Each\[two-words-\w+\]$/),
    ]);
    expect((await run.mission.replay()).ok).toBe(true);
  });

  test('spans a matrix, takes locks by item, and is done at once with an empty list', async () => {
    const run = await stage.run({
      tasks: [
        {
          title: 'Test',
          forEach: { os: ['a', 'b'], node: [18, 20] },
          resources: ['host-{{ item.os }}'],
          run: 'echo {{ item.os }}{{ item.node }} >> ran',
        },
        { title: 'None', forEach: [], run: 'exit 1', outputs: ['x'] },
        { title: 'After', run: 'echo {{ tasks.None.outputs.x }} > after' },
      ],
    });
    expect(run.lines('ran').sort()).toEqual(['a18', 'a20', 'b18', 'b20']);
    expect(run.named('resource:allocated')).toContainEqual(
      expect.objectContaining({ taskId: 'Test[b,20]', resource: 'host-b' }),
    );
    expect([run.report.allPassed, run.read('after'), run.task('None').outputs]).toEqual([true, '[]\n', { x: [] }]);
  });

  test('is one deadlock if items fail: a retry runs only those, and an absorb goes on with the rest', async () => {
    const actions = ['retry', 'absorb'];
    const run = await stage.run(
      {
        tasks: [
          {
            title: 'Each',
            forEach: [1, 2, 3],
            run: 'echo {{ item }} >> ran; [ {{ item }} != 2 ] && echo n={{ item }} > "$UNKNOT_OUTPUT"',
            outputs: { n: { type: 'number' } },
          },
          { title: 'Join', dependsOn: ['Each'], run: 'echo {{ tasks.Each.outputs.n }} > joined' },
        ],
      },
      {
        model: () =>
          JSON.stringify({ action: actions.shift(), reason: 'so', instructions: '', delaySeconds: 0, exceptions: [] }),
      },
    );
    expect(run.lines('ran').sort()).toEqual(['1', '2', '2', '3']);
    expect(run.requests().map(({ prompt }) => prompt.includes('2 of 3 done'))).toEqual([true, true]);
    expect([run.report.status, run.read('joined')]).toEqual(['completed', '[1,3]\n']);
  });

  test('fails, by name, on an output that is no list, has an item twice, or has too many', async () => {
    const each = (name: string) => ({ title: name, forEach: `{{ tasks.Plan.outputs.${name} }}`, run: 'true' });
    const plan = JSON.stringify({
      text: 'a b',
      twice: ['a', 'a'],
      many: Array.from({ length: 9999 }, (_, index) => index),
    });
    const tasks = [
      { title: 'Plan', run: 'cat plan > "$UNKNOT_OUTPUT"', outputs: { text: {}, twice: {}, many: {} } },
      ...['text', 'twice', 'many'].map(each),
    ];
    const { report } = await stage.run({ tasks }, { files: { plan } });
    expect(report.tasks.slice(1).map(({ error }) => error)).toEqual([
      expect.stringMatching(/needs a list.*outputs.text.*"a b"/),
      expect.stringContaining('duplicate key "a"'),
      expect.stringContaining('limit of 10,000'),
    ]);
  });
});

describe('if', () => {
  test('skips a task and what requires it, with the reason, and that is no failure', async () => {
    const run = await stage.run({
      parameters: [{ name: 'ship', type: 'boolean', default: false }],
      tasks: [
        { title: 'Count', run: give({ n: 2 }), outputs: { n: { type: 'number' } } },
        { title: 'Some', if: "tasks.Count.outputs.n > 1 && tasks.Count.status == 'done'", run: 'true' },
        { title: 'Ship', if: '${{ params.ship }}', run: 'exit 1', outputs: ['url'] },
        { title: 'Announce', requires: ['Ship'], run: 'exit 1' },
        { title: 'Note', dependsOn: ['Ship'], run: 'echo "<{{ tasks.Ship.outputs.url }}>" > note' },
      ],
    });
    expect(run.statuses).toEqual({ Count: 'done', Some: 'done', Ship: 'skipped', Announce: 'skipped', Note: 'done' });
    expect(run.named('task:skipped').map(({ reason }) => reason)).toEqual([
      'its condition is false: params.ship',
      'it requires "Ship", which was skipped',
    ]);
    expect([run.report.status, run.report.allPassed, run.read('note')]).toEqual(['completed', true, '<>\n']);
  });

  test('fails a task whose condition cannot be evaluated, and is not read after a failure', async () => {
    const run = await stage.run({
      settings: { resolver: 'rules' },
      tasks: [
        { title: 'Give', run: give({ data: {} }), outputs: { data: { type: 'object' } } },
        { title: 'Odd', if: 'tasks.Give.outputs.data.no.such', run: 'true' },
        { title: 'After', dependsOn: ['Odd'], if: false, run: 'true' },
      ],
    });
    expect(run.statuses).toMatchObject({ Odd: 'failed', After: 'failed' });
    expect(run.task('Odd').error).toContain('cannot be evaluated');
  });

  test('works in a task that is added to a running mission', async () => {
    const scene = await stage.start({
      tasks: [{ title: 'Give', run: `${awaitFile('go')}; ${give({ list: ['a'] })}`, outputs: LIST }],
    });
    await scene.mission.addTask({
      title: 'Each',
      forEach: '{{ tasks.Give.outputs.list }}',
      if: "tasks.Give.status == 'done'",
      run: 'touch {{ item }}',
    });
    await expect(scene.mission.addTask({ title: 'Odd', run: 'echo {{ tasks.Give.outputs.lits }}' })).rejects.toThrow(
      '"list"',
    );
    scene.write('go');
    expect((await scene.finish()).has('a')).toBe(true);
  });
});

// test/e2e/missions/services.test.ts has the failures of both.
test('a service runs for as long as its items need it, and a clean-up follows them', async () => {
  const end = await stage.run({
    tasks: [
      { title: 'App', run: 'echo $$ > pid; exec sleep 600', service: { ready: 'kill -0 $(cat pid)' } },
      { title: 'Use', requires: ['App'], forEach: [1, 2], run: 'kill -0 $(cat pid) && echo use >> ledger' },
      { title: 'Tidy', dependsOn: ['Use'], always: true, run: 'echo tidy >> ledger' },
    ],
  });

  expect([end.report.allPassed, end.lines('ledger')]).toEqual([true, ['use', 'use', 'tidy']]);
  expect(() => process.kill(Number(end.read('pid')), 0)).toThrow('ESRCH');
});
