// Commands that only read, when the worker or Temporal lets them down.
import { connect } from '../../../src/client';
import { GrpcCode, plainCauseOf } from '../../../src/temporal/grpc-errors';
import { awaitFile, useStage } from '../../support/stage';
import { until } from '../../support/until';

const stage = useStage({ hasKey: false, server: { settings: { 'frontend.enableSchedules': false } } });

test('a failed call to Temporal is put into words', async () => {
  const { code, stderr } = await stage.cli.unknot('schedule', 'list');
  expect(code).toBe(3);
  expect(stderr).toMatch(/^unknot: Temporal .*Schedules are disabled/);
  expect(stderr).not.toMatch(/\d+ [A-Z_]+:/);

  const { client } = await stage.unknot.session.temporal();
  const late = client.withDeadline(Date.now(), () => client.workflow.getHandle('none').query('status'));
  expect(await late.catch(plainCauseOf)).toMatch(/^Temporal or a worker gave no answer in time\./);
  expect(plainCauseOf(new Error('4 TASKS: failed'))).toBe('4 TASKS: failed');
});

test('a read outlasts the worker that took its query', async () => {
  const scene = await stage.start({ tasks: [{ title: 'A', run: awaitFile('go') }] });
  await scene.seen('agent:spawned');
  const reader = await connect({ folder: stage.cli.folder, env: stage.cli.env, worker: false });
  const { workflowService } = (await reader.session.temporal()).client;
  const forgetWorker = () =>
    workflowService.resetStickyTaskQueue({ namespace: 'default', execution: { workflowId: scene.id } });
  try {
    // Temporal passes a query on only from the queue of the worker that has the workflow in memory.
    stage.worker.child.kill('SIGSTOP');
    await forgetWorker();
    const queries = jest.spyOn(workflowService, 'queryWorkflow');
    const explained = reader.mission(scene.id).explain();
    await until(() => queries.mock.calls.length > 0, 'the query');
    // By the end of a later call, the frozen worker's open poll has taken the query.
    await forgetWorker();
    stage.worker.child.kill('SIGKILL');

    expect(await explained).toEqual([]);
    const [first] = await Promise.allSettled([queries.mock.results[0]!.value]);
    expect(first).not.toMatchObject({ reason: { code: GrpcCode.deadlineExceeded } });
  } finally {
    scene.write('go');
    await reader.close();
  }
});
