// Your own worker, with Unknot's plugin. It needs a Temporal server, such as that of `unknot up`:
//
//   TEMPORAL_ADDRESS=127.0.0.1:7233 node main.mjs
import { existsSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Client } from '@temporalio/client';
import { DefaultLogger, NativeConnection, Runtime, Worker } from '@temporalio/worker';
import { UnknotPlugin } from 'unknot/worker';

const taskQueue = 'releases';
const activities = {
  measure: async (version) => ({ bytes: 1000 * version.length }),
  async fetchMetrics() {
    throw new Error('the metrics service is down');
  },
};

Runtime.install({ logger: new DefaultLogger('ERROR') });
const address = process.env.TEMPORAL_ADDRESS ?? 'localhost:7233';
const connection = await NativeConnection.connect({ address });
const worker = await Worker.create({
  connection,
  taskQueue,
  activities,
  workflowsPath: fileURLToPath(new URL('workflows.mjs', import.meta.url)),
  plugins: [new UnknotPlugin({ address })],
});
const client = new Client({ connection });
const start = (...args) => client.workflow.start('release', { taskQueue, workflowId: `release-${Date.now()}`, args });

await worker.runUntil(async () => {
  console.log('The first release says:', (await (await start('1.0.0')).result()).trim());

  const second = await start('2.0.0', 'touch publishing; sleep 600');
  while (!existsSync('publishing')) await sleep(100);
  rmSync('publishing');
  await second.cancel();
  await second.result().catch((error) => console.log('The second release:', error.cause.name));

  // Each mission is cleaned up and archived just after its end.
  const open = `TaskQueue = '${taskQueue}' AND ExecutionStatus = 'Running'`;
  while ((await client.workflow.count(open)).count > 0) await sleep(200);
  console.log('Nothing is left running.');
});
await connection.close();
