// `resume` with a corrected mission, or from a task.
import { MissionError } from '../../../src/client';
import { awaitFile, useStage } from '../../support/stage';
import { until } from '../../support/until';

const stage = useStage({ hasKey: false });
const noted = (title: string, fields: object = {}, run = 'true') => ({
  title,
  run: `echo ${title} >> ledger; ${run}`,
  ...fields,
});
const corrected = ({ folder }: { folder: string }, tasks: object[], more: object = {}) => ({
  document: { settings: { maxRetries: 0, retryDelay: 0, workDir: folder }, tasks, ...more },
});

test('an ended mission keeps its finished work, takes the new definitions, and still replays', async () => {
  const first = await stage.run({
    tasks: [noted('Costly'), noted('Typo', { requires: ['Costly'] }, 'tuoch x'), noted('Gone', { requires: ['Typo'] })],
  });
  const change = corrected(first, [
    noted('Costly', { priority: 2 }),
    noted('Typo', { requires: ['Costly', 'New'] }),
    noted('New'),
  ]);

  await expect(first.mission.resume(corrected(first, [noted('A', { requires: ['B'] })]))).rejects.toThrow(MissionError);
  await expect(first.mission.resume({ from: 'Nobody' })).rejects.toThrow('There is no task "Nobody"');
  const lists = {
    added: ['New'],
    changed: ['Costly', 'Typo'],
    removed: ['Gone'],
    notices: [expect.stringMatching(/work is kept: "Costly"/)],
  };
  expect(await first.mission.previewResume(change)).toMatchObject({ ...lists, willRun: ['Typo', 'New'], kept: 1 });
  expect((await first.mission.status()).status).toBe('failed');

  await first.mission.resume(change);
  const end = await first.finish();
  expect([end.statuses, end.lines('ledger')]).toEqual([
    { Costly: 'done', Typo: 'done', New: 'done' },
    ['Costly', 'Typo', 'New', 'Typo'],
  ]);
  expect(end.named('mission:amended')).toMatchObject([lists]);
  expect((await end.mission.replay()).ok).toBe(true);
  await expect(end.mission.resume(change)).rejects.toThrow('is complete');
});

test('in a running mission an attempt finishes as it was, and the next has the new definition', async () => {
  const waits = (title: string, code: number) => noted(title, { maxRetries: 5 }, `${awaitFile('go')}; exit ${code}`);
  const scene = await stage.start({
    tasks: [
      waits('Passes', 0),
      waits('Fails', 1),
      noted('Gone', {}, 'sleep 600'),
      noted('Broken', {}, 'false'),
      noted('Last', { requires: ['Passes'] }, 'false'),
    ],
  });
  await until(() => scene.lines('ledger').length === 4, 'the tasks');
  await scene.seen('task:transition', ({ to }) => to === 'failed');
  await scene.mission.resume(
    corrected(scene, [waits('Passes', 1), waits('Fails', 0), noted('Broken'), noted('Last', { requires: ['Passes'] })]),
  );
  // The mission tells a running task by a signal, which may arrive after `resume` has returned.
  const { workflowId } = (await scene.mission.status()).tasks.find(({ id }) => id === 'Fails')!;
  const history = () => stage.temporal.client.workflow.getHandle(workflowId!).fetchHistory();
  await until(async () => (await history()).events!.some((event) => event.workflowExecutionSignaledEventAttributes));
  scene.write('go');
  const end = await scene.finish();
  expect(end.statuses).toEqual({ Passes: 'done', Fails: 'done', Broken: 'done', Last: 'done' });
  expect(end.lines('ledger').sort()).toEqual(['Broken', 'Broken', 'Fails', 'Fails', 'Gone', 'Last', 'Passes']);
  expect((await end.mission.replay()).ok).toBe(true);
});

test('the deadlock workflow of a running mission takes the new settings', async () => {
  const tasks = [noted('A', {}, `${awaitFile('go')}; false`), noted('B', { dependsOn: ['A'] })];
  const scene = await stage.start({ tasks });
  await until(() => scene.has('ledger'), 'the task');
  const { document } = corrected(scene, tasks);
  await scene.mission.resume({ document: { ...document, settings: { ...document.settings, resolver: 'human' } } });
  scene.write('go');
  await scene.seen('approval:requested', ({ gateId }) => gateId === 'deadlock');
  await scene.mission.cancel();
});

test('from a task, all that follows runs again, with its items and subtasks, and a side effect still asks', async () => {
  const tasks = [
    noted('Before'),
    noted('Build', { requires: ['Before'] }, "unknot spawn Part --run 'echo Part >> ledger' --wait"),
    noted('Each', { requires: ['Build'], forEach: [1] }),
    noted('Ship', { requires: ['Each'], sideEffects: true }),
  ];
  const first = await stage.run({ tasks });
  expect(await first.mission.previewResume({ from: 'Build' })).toMatchObject({
    willRun: ['Build', 'Each', 'Ship', 'Each[1]'],
    willAsk: ['Ship'],
  });
  await first.mission.resume({ from: 'Build' });
  const { requestId } = await first.seen('approval:requested');
  expect(first.lines('ledger').slice(5)).toEqual(['Build', 'Part', 'Each']);
  await first.mission.answer({ requestId, ruling: 'approve' });
  expect((await first.finish()).lines('ledger').slice(8)).toEqual(['Ship']);
});

test('a corrected list keeps the items that are done, and parameters keep the values that they were given', async () => {
  const parameters = [
    { name: 'given', default: 'no' },
    { name: 'ship', type: 'boolean', default: false },
  ];
  const tasks = (forEach: string[]) => [
    { title: 'Each', forEach, run: 'echo {{ item }} {{ given }} >> ledger; [ {{ item }} != tpyo ]' },
    noted('Ship', { if: 'params.ship' }),
  ];
  const first = await stage.run({ parameters, tasks: tasks(['a', 'tpyo']) }, { params: { given: 'yes' } });
  await first.mission.resume({ ...corrected(first, tasks(['a', 'typo']), { parameters }), params: { ship: true } });
  const end = await first.finish();
  expect(end.lines('ledger').slice(2).sort()).toEqual(['Ship', 'typo yes']);
  expect([end.report.status, end.task('Each').items, end.statuses['Each[tpyo]']]).toEqual([
    'completed',
    ['Each[a]', 'Each[typo]'],
    'skipped',
  ]);
});
