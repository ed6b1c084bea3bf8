// The SDK's early-events bug, with no code of Unknot's. It has a process of its own, since the SDK's bundler does not
// run inside jest. It prints what each try's query answered: how long after its start the workflow heard a signal.
const { setTimeout: sleep } = require('node:timers/promises');
const { Client, Connection } = require('@temporalio/client');
const { bundleWorkflowCode, NativeConnection, Worker } = require('@temporalio/worker');

const [, , address] = process.argv;

async function ask(client, options, pause) {
  const name = `sdk-bug-${pause}`;
  const { namespace } = client.options;
  const handle = await client.workflow.start('listener', { workflowId: name, taskQueue: name });
  // The first workflow task is done by hand, so that no earlier worker's poll can take the query.
  const { taskToken } = await client.withDeadline(Date.now() + 60_000, () =>
    client.workflowService.pollWorkflowTaskQueue({ namespace, taskQueue: { name } }),
  );
  const timer = { timerId: '1', startToFireTimeout: { seconds: 3600 } };
  const commands = [{ commandType: 3, startTimerCommandAttributes: timer }];
  await client.workflowService.respondWorkflowTaskCompleted({ namespace, taskToken, commands });

  const answer = handle.query('heardAfter');
  await sleep(pause);
  await handle.signal('ping');
  return (await Worker.create({ ...options, taskQueue: name })).runUntil(answer);
}

async function main() {
  const client = new Client({ connection: await Connection.connect({ address }) });
  const options = {
    connection: await NativeConnection.connect({ address }),
    workflowBundle: await bundleWorkflowCode({ workflowsPath: require.resolve('./workflows') }),
    maxCachedWorkflows: 0,
    maxConcurrentWorkflowTaskExecutions: 1,
    maxConcurrentWorkflowTaskPolls: 1,
  };
  const answers = [];
  // Nothing shows that a query has reached its queue, so a try in which the signal overtook it is made again.
  for (let pause = 200; pause < 10_000 && !answers.includes(0); pause *= 2)
    answers.push(await ask(client, options, pause));
  console.log(JSON.stringify(answers));
  process.exit();
}
void main();
