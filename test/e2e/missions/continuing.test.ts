import { useStage } from '../../support/stage';
import { until } from '../../support/until';

const stage = useStage({ server: { settings: { 'limit.historyCount.suggestContinueAsNew': 100 } } });

test('a long history continues as new after a lull, loses no command given meanwhile, and replays', async () => {
  const titles = Array.from({ length: 20 }, (_, index) => `t${index}`);
  const tasks = titles.map((title) => ({ title, run: `echo ${title} >> ledger` }));
  const scene = await stage.start({ settings: { maxConcurrency: 2 }, tasks });
  const { workflow } = stage.temporal.client;
  const { firstRunId } = (await workflow.getHandle(scene.id).describe()).raw.workflowExecutionInfo!;
  const firstRun = async () => (await workflow.getHandle(scene.id, firstRunId!).fetchHistory()).events!;
  const isLull = (event: any) => Buffer.from(event.userMetadata?.summary?.data ?? '').includes('lull');

  const lull = await until(async () => (await firstRun()).find(isLull), 'the lull');
  await scene.mission.pause();
  await until(async () => (await firstRun()).at(-1)!.workflowExecutionContinuedAsNewEventAttributes, 'the next run');
  expect((await scene.mission.status()).status).toBe('paused');
  await scene.mission.resume();
  const end = await scene.finish();

  expect(end.lines('ledger').sort()).toEqual(titles.sort());
  const fired = (await firstRun()).map((event) => event.timerFiredEventAttributes?.timerId);
  expect(fired).toContain(lull.timerStartedEventAttributes!.timerId);
  expect(await stage.cli.unknot('replay', scene.id)).toMatchObject({ code: 0 });
});
