import { eventsQuery } from '../../../workflows/messages';
import { ring } from '../../support/lock-scripts';
import { useStage } from '../../support/stage';

const stage = useStage({ hasKey: false });

test('a mission that is queried all the while replays to the same events, at the same times', async () => {
  const scene = await stage.start({ tasks: ring(6) });
  const handle = stage.temporal.client.workflow.getHandle(scene.id);
  let ended = false;
  const reader = async () => {
    while (!ended) await handle.query(eventsQuery, 1e6);
  };
  const readers = Promise.all([reader(), reader()]);
  const end = await scene.finish();
  ended = true;
  await readers;

  // The SDK may fold a workflow task with no command into the next, so each that took an input must have one.
  const kinds = (await handle.fetchHistory()).events!.map((event: any) =>
    event.attributes.replace('EventAttributes', ''),
  );
  const isInput = (kind: string) => /^(workflowExecutionSignaled|childWorkflowExecution(Completed|Failed))$/.test(kind);
  const isCommand = (kind: string) => /Initiated$|^workflowPropertiesModified$|^timer(Started|Canceled)$/.test(kind);
  const silent = kinds.flatMap((kind, at) =>
    isInput(kind) && !isCommand(kinds[kinds.indexOf('workflowTaskCompleted', at) + 1]) ? [at + 1] : [],
  );
  expect(kinds.filter(isInput).length).toBeGreaterThan(18);
  expect(silent).toEqual([]);

  stage.worker.child.kill('SIGTERM');
  await stage.worker.exited;
  stage.worker = await stage.cli.worker();
  expect((await handle.query(eventsQuery, 0))!.events).toEqual(end.events);
});
