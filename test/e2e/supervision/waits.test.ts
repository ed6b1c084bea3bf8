import { whyText } from '../../../src/core/mission/views/why-text';
import { awaitFile, useStage } from '../../support/stage';
import { until } from '../../support/until';

const stage = useStage({ hasKey: false });
const step = (title: string, more = {}) => ({ title, run: `echo ${title} >> ledger`, ...more });
const why = async (scene: any, taskId?: string) => whyText(await scene.mission.why(taskId), taskId !== undefined);
const requestFor = async (scene: any, task?: string, gate?: string): Promise<string> =>
  (await scene.seen('approval:requested', ({ taskId, gateId }) => taskId === task && (gate ?? gateId) === gateId))
    .requestId;
const timeOf = (scene: any, name: string) => Date.parse(scene.events.findLast(({ event }) => event === name).ts);

describe('approval gates', () => {
  test('answers apply once, in any order, and one that cannot apply is refused with the reason', async () => {
    const scene = await stage.start({
      settings: {
        continueAsNewAfter: 2,
        approvalGates: [{ id: 'go', hook: 'task:spawn', condition: "task.title !== 'free'" }],
      },
      tasks: [step('A'), step('B'), step('C'), step('free', { run: awaitFile('end') })],
    });
    const [a, b, c] = await Promise.all(['A', 'B', 'C'].map((id) => requestFor(scene, id)));
    expect(await why(scene, 'B')).toContain(`waits for a person to answer ${b} (go)`);

    const race = await Promise.allSettled(
      [1, 2, 3].map(() => stage.unknot.answer({ requestId: c, ruling: 'approve' })),
    );
    expect(race.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected', 'rejected']);
    await until(() => scene.has('ledger'));
    await stage.unknot.answer({ requestId: b, ruling: 'reject', feedback: 'Not today', by: 'ops' });
    const refusal = (requestId: string, ruling: any) =>
      stage.unknot.answer({ requestId, ruling, feedback: 'x' }).catch(({ message }) => message);
    expect(await refusal(b, 'approve')).toBe(`Request ${b} was already rejected by ops.`);
    expect(await refusal(`${scene.id}:9`, 'approve')).toBe(`There is no request ${scene.id}:9.`);
    expect(await refusal('nonsense', 'approve')).toContain('There is no request "nonsense"');
    expect(await refusal(a, 'revise')).toBe(`Request ${a} takes approve or reject.`);
    await stage.unknot.answer({ requestId: a, ruling: 'approve' });
    scene.write('end');

    const end = await scene.finish();
    expect(end.lines('ledger')).toEqual(['C', 'A']);
    expect(end.task('B')).toMatchObject({ status: 'failed', error: 'rejected at "go" by ops: Not today' });
    expect(end.named('approval:resolved').map(({ requestId }) => requestId)).toEqual([c, b, a]);
    expect(await refusal(a, 'reject')).toContain('already approved');
  });

  test('work is sent back with feedback up to maxRevisions, and gates on one hook apply in turn', async () => {
    const scene = await stage.start({
      settings: {
        approvalGates: [
          { id: 'legal', hook: 'task:complete', priority: 60 },
          { id: 'editor', hook: 'task:complete', maxRevisions: 1 },
        ],
      },
      team: [{ name: 'writer', command: 'if grep -q Shorter; then echo short; else echo long; fi >> ledger' }],
      tasks: [{ title: 'A', description: 'Write' }],
    });
    const answer = async (number: number, ruling: any, feedback?: string) => {
      const requestId = `${scene.id}:${number}`;
      await scene.seen('approval:requested', (request) => request.requestId === requestId);
      await stage.unknot.answer({ requestId, ruling, feedback });
    };
    await expect(answer(1, 'revise')).rejects.toThrow('needs feedback');
    await answer(1, 'revise', 'Shorter');
    await expect(answer(2, 'revise', 'Again')).rejects.toThrow('maxRevisions');
    await answer(2, 'approve');
    await answer(3, 'approve');

    const end = await scene.finish();
    expect(end.lines('ledger')).toEqual(['long', 'short']);
    expect(end.named('approval:requested').map(({ gateId }) => gateId)).toEqual(['editor', 'editor', 'legal']);
    expect(end.named('approval:revised')).toMatchObject([{ taskId: 'A', feedback: 'Shorter', revisionCount: 1 }]);
    expect(end.task('A')).toMatchObject({ status: 'done', attempts: 1 });
  });

  test("gates stand before the mission's start and a task's failure, and an auto gate asks nobody", async () => {
    const scene = await stage.start({
      settings: {
        approvalGates: [
          { id: 'start', hook: 'mission:execute' },
          { id: 'last', hook: 'task:fail', condition: "data.error.includes('boom')" },
          { id: 'no-deploys', hook: 'task:spawn', handler: 'auto', condition: "task.run.includes('deploy')" },
        ],
      },
      tasks: [step('deploy'), { title: 'flaky', run: 'echo boom >&2; [ $UNKNOT_ATTEMPT = 2 ]' }],
    });
    const start = await requestFor(scene);
    expect(await why(scene, 'flaky')).toContain('May the mission start?');
    await stage.unknot.answer({ requestId: start, ruling: 'approve' });
    await stage.unknot.answer({ requestId: await requestFor(scene, 'flaky', 'last'), ruling: 'approve' });

    const end = await scene.finish();
    expect(end.task('flaky')).toMatchObject({ status: 'done', attempts: 2 });
    expect([end.task('deploy').error, end.has('ledger')]).toEqual(['refused by the gate "no-deploys"', false]);
  });
});

test('a checkpoint pauses the mission until it is resumed, and why names each barrier', async () => {
  const scene = await stage.start({
    tasks: [{ title: 'A', run: awaitFile('go') }, step('B'), step('C')],
    checkpoints: [{ name: 'look', afterTasks: ['A'], blocksTasks: ['B'], message: 'Have a look' }],
    qualityGates: [
      { name: 'fine', afterTasks: ['B'], blocksTasks: ['C'], condition: 'allPassed && tasks.length == 1' },
    ],
  });
  await scene.seen('agent:spawned');
  expect(await why(scene, 'C')).toMatch(/quality gate "fine" for "B"\n.*checkpoint "look" for "A"\n.*is running/);
  scene.write('go');
  expect(await scene.seen('checkpoint:reached')).toMatchObject({ checkpointName: 'look', message: 'Have a look' });
  expect(await why(scene, 'B')).toContain(`checkpoint "look" for: unknot resume ${scene.id}`);
  expect(await scene.mission.status()).toMatchObject({ status: 'paused', needsPerson: true });
  expect(scene.has('ledger')).toBe(false);

  await scene.mission.resume();
  const end = await scene.finish();
  expect([end.lines('ledger'), end.named('checkpoint:resumed').length]).toEqual([['B', 'C'], 1]);
});

describe('SLA', () => {
  const slas = (end: any) =>
    end.events.flatMap(({ event, data }) => (event.startsWith('sla:') ? `${event} ${data.entityType}` : []));

  test('with violationAction fail, a late task is stopped, and one in time has met its deadline', async () => {
    const end = await stage.run({
      settings: { sla: { violationAction: 'fail' } },
      tasks: [{ title: 'late', run: awaitFile('never'), deadline: 500 }, step('early', { deadline: '1h' })],
    });
    expect(end.task('late')).toMatchObject({ status: 'failed', failureKind: 'deadline' });
    expect(end.named('sla:met')).toMatchObject([{ entityId: 'early', marginMs: expect.any(Number) }]);
  });

  test('a task that failed and runs again is still watched, and each alarm goes off once', async () => {
    const scene = await stage.start({
      settings: { resolver: 'human' },
      deadline: '1h',
      tasks: [
        { title: 'A', run: `[ $UNKNOT_ATTEMPT = 2 ] && ${awaitFile('go')}`, deadline: '2s' },
        step('B', { dependsOn: ['A'] }),
      ],
    });
    await scene.seen('approval:requested');
    await scene.mission.resolve('B', 'retry');
    await scene.seen('sla:violated');
    scene.write('go');
    expect(slas(await scene.finish()).filter((sla) => !sla.includes('warning'))).toEqual([
      'sla:violated task',
      'sla:met mission',
    ]);
  });
});

test('across a restart, an answer given with no worker applies once, and timers keep their times', async () => {
  const scene = await stage.start({
    settings: {
      sla: { warningThreshold: 0.5 },
      approvalGates: [
        { id: 'asks', hook: 'task:spawn', condition: "task.id == 'asked'" },
        { id: 'misses', hook: 'task:spawn', condition: "task.id == 'missed'", timeoutMs: '2s' },
        {
          id: 'lapses',
          hook: 'task:spawn',
          condition: "task.id == 'lapsed'",
          timeoutMs: '8s',
          timeoutAction: 'approve',
        },
      ],
    },
    deadline: '7s',
    tasks: [
      ...['first', 'asked', 'missed', 'lapsed', 'delayed'].map((title) => step(title)),
      // It keeps the mission open, however long the worker takes to start.
      { title: 'last', requires: ['delayed'], run: awaitFile('go') },
    ],
    delays: [{ name: 'cool', afterTasks: ['first'], blocksTasks: ['delayed'], duration: 'PT7S' }],
  });
  const { expiresAt } = await scene.seen('delay:started');
  const start = timeOf(scene, 'mission:executed');
  const requestId = await requestFor(scene, 'asked');
  expect(await why(scene, 'delayed')).toContain(`the delay "cool" until ${expiresAt}`);
  stage.worker.child.kill('SIGKILL');
  await stage.worker.exited;

  expect(await stage.cli.unknot('approve', requestId)).toMatchObject({ code: 0 });
  await until(() => Date.now() > start + 2000);
  const late = await stage.cli.unknot('approve', await requestFor(scene, 'missed'));
  expect(late).toMatchObject({ code: 2, stderr: expect.stringContaining('rejected by its timeout') });
  expect(scene.lines('ledger')).toEqual(['first']);
  stage.worker = await stage.cli.worker();
  const again = await stage.cli.unknot('approve', requestId);
  expect(again).toMatchObject({ code: 2, stderr: expect.stringContaining('already approved') });
  scene.write('go');

  const end = await scene.finish();
  expect(end.lines('ledger').sort()).toEqual(['asked', 'delayed', 'first', 'lapsed']);
  expect(end.named('approval:timeout')).toMatchObject([{ action: 'reject' }, { action: 'approve' }]);
  const due = {
    'sla:warning': start + 3500,
    'sla:violated': start + 7000,
    'approval:timeout': start + 8000,
    'delay:expired': Date.parse(expiresAt),
  };
  expect(Object.keys(due).filter((name) => timeOf(end, name) < due[name])).toEqual([]);
  // The server's own timers were set for those moments, so a restart neither begins them anew nor polls for them.
  const { events } = await stage.temporal.client.workflow.getHandle(end.id).fetchHistory();
  const ms = ({ seconds, nanos }: any) => Number(seconds) * 1000 + (nanos ?? 0) / 1e6;
  // The workflow's clock is set by each of its tasks, and by each local activity.
  let clock = 0;
  const alarms = events.flatMap((event) => {
    const { timerStartedEventAttributes: timer, markerRecordedEventAttributes: marker } = event;
    if (event.workflowTaskStartedEventAttributes) clock = ms(event.eventTime);
    if (marker?.markerName === 'core_local_activity')
      clock = Math.max(clock, ms(JSON.parse(String(marker.details.data.payloads[0].data)).complete_time));
    return timer ? clock + ms(timer.startToFireTimeout) : [];
  });
  expect(alarms.length).toBeGreaterThan(0);
  for (const alarm of alarms)
    expect([start + 2000, ...Object.values(due)].some((at) => Math.abs(at - alarm) <= 2)).toBe(true);
});
