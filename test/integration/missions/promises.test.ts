// The promises that rest on more than the core. test/unit/core has the others.
import { awaitFile, useStage } from '../../support/stage';
import { until } from '../../support/until';

const stage = useStage();
const gate = { approvalGates: [{ id: 'ship', hook: 'task:spawn', condition: "task.title == 'Deploy'" }] };
const deploy = { title: 'Deploy', run: 'touch deployed' };

test('an agent, and a command that it spawns, cannot answer or steer for a person', async () => {
  const approve = 'unknot approve "$UNKNOT_MISSION_ID:1"';
  const command = `${approve} 2>&1; unknot cancel "$UNKNOT_MISSION_ID" 2>&1; unknot spawn s --run '${approve}' --wait 2>&1; true`;
  const scene = await stage.start({
    settings: { ...gate, maxQuestionRounds: 0 },
    team: [{ name: 'eager', command }],
    tasks: [{ title: 'Work', assignTo: 'eager', description: 'Ship it.' }, deploy],
  });
  await scene.seen('task:transition', ({ taskId, to }) => taskId === 'Work' && to === 'done');
  await stage.unknot.answer({ requestId: `${scene.id}:1`, ruling: 'reject' });
  const end = await scene.finish();

  expect(
    end
      .task('Work')
      .output!.match(/Only a person may \w+/g)!
      .map((text) => text.slice(18)),
  ).toEqual(['answer', 'cancel', 'answer']);
  expect(end.has('deployed')).toBe(false);
});

test('a shell task may answer and steer, and the record names it', async () => {
  const run =
    'unknot pause "$UNKNOT_MISSION_ID" && unknot approve "$UNKNOT_MISSION_ID:1" && unknot resume "$UNKNOT_MISSION_ID"';
  const end = await stage.run({ settings: gate, tasks: [{ title: 'Policy', run }, deploy] });

  expect(end.named('approval:resolved')).toMatchObject([{ resolvedBy: 'task "Policy"' }]);
  expect(end.named('log').map(({ message }) => message)).toEqual(
    ['pause', 'resume'].map((verb) => `The task "Policy" asked to ${verb} the mission`),
  );
  expect(end.has('deployed')).toBe(true);
});

test('a retry waits for the declared lock that the attempt before it released', async () => {
  const first = 'touch tried; unknot lock release db; exit 1';
  const scene = await stage.start({
    tasks: [
      {
        title: 'a',
        priority: 2,
        maxRetries: 1,
        resources: ['db'],
        run: `echo a >> ledger; [ -e tried ] || { ${first}; }`,
      },
      { title: 'b', resources: ['db'], run: `${awaitFile('go')}; echo b >> ledger` },
    ],
  });
  await scene.seen('resource:waiting', ({ taskId }) => taskId === 'a');
  scene.write('go');

  expect((await scene.finish()).lines('ledger')).toEqual(['a', 'b', 'a']);
});

test("a task's budget covers its subtasks", async () => {
  const end = await stage.run(
    { tasks: [{ title: 'Parent', description: 'PARENT', budget: { maxTokens: 30_000 } }] },
    {
      model: ({ prompt, turn }) => {
        if (!prompt.includes('PARENT'))
          return { tools: [{ name: 'glob', input: { pattern: `${turn}` } }], usage: { output: 4000 } };
        const spawn = { name: 'spawn', input: { title: 'child', description: 'Spend.' } };
        return turn === 1 ? { tools: [spawn, { name: 'wait' }] } : { text: 'Done.' };
      },
    },
  );

  expect(end.task('Parent/child').error).toContain('the budget of "Parent"');
  expect(end.report.usage.inputTokens + end.report.usage.outputTokens).toBeLessThanOrEqual(30_000);
});

test("a wait for a lock inside bash does not count against an agent's time", async () => {
  const limit = 6000;
  const scene = await stage.start(
    {
      settings: { maxQuestionRounds: 0 },
      tasks: [
        { title: 'Holder', resources: ['L'], priority: 9, run: awaitFile('go') },
        { title: 'Agent', description: 'Work.', maxDuration: limit },
      ],
    },
    {
      model: ({ turn }) =>
        turn === 1 ? { tools: [{ name: 'bash', input: { command: 'unknot lock acquire L' } }] } : { text: 'Done.' },
    },
  );
  await scene.seen('resource:waiting');
  const since = Date.now();
  await until(() => Date.now() - since > limit);
  scene.write('go');

  expect((await scene.finish()).statuses).toEqual({ Holder: 'done', Agent: 'done' });
});
