import { eventsQuery, statusQuery } from '../../workflows/messages';
import { useStage } from '../support/stage';
import { until } from '../support/until';

const stage = useStage({ hasKey: false });

test('a query that waited through an outage leaves a history that replays, and a terminated mission readable', async () => {
  const document = {
    tasks: ['A', 'B'].map((title) => ({ title, run: 'true' })),
    delays: [{ name: 'wait', afterTasks: ['A'], blocksTasks: ['B'], duration: '3s' }],
  };
  const handles = await Promise.all(
    [1, 2].map(async () => stage.temporal.client.workflow.getHandle((await stage.unknot.start(document)).id)),
  );
  const [survivor, terminated] = handles;
  const untilAll = (kind: string) =>
    Promise.all(
      handles.map((handle) => until(async () => (await handle.fetchHistory()).events!.some((event) => event[kind]))),
    );

  await untilAll('timerStartedEventAttributes');
  stage.worker.child.kill('SIGKILL');
  await stage.worker.exited;
  const queries = Promise.all(handles.map((handle) => handle.query(statusQuery)));
  await untilAll('timerFiredEventAttributes');
  await terminated.terminate();
  stage.worker = await stage.cli.worker();
  await queries;
  expect(await survivor.result()).toMatchObject({ status: 'completed' });
  const { events } = (await survivor.query(eventsQuery, 0))!;

  stage.worker.child.kill('SIGTERM');
  await stage.worker.exited;
  stage.worker = await stage.cli.worker();
  expect((await survivor.query(eventsQuery, 0))!.events).toEqual(events);
  expect((await stage.unknot.mission(terminated.workflowId).status()).status).toBe('cancelled');
});
