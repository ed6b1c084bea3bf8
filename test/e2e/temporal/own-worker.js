// A user's worker with the plugin. It has a process of its own, since the SDK's bundler does not run inside jest.
const { appendFileSync } = require('node:fs');
const { Context } = require('@temporalio/activity');
const { NativeConnection, Worker } = require('@temporalio/worker');
const { UnknotPlugin } = require('../../../dist/src/worker/plugin');
const codec = require('./own-codec');

let tries = 0;
const activities = {
  note: async (text, file = 'notes') => appendFileSync(file, `${text}\n`),
  async persist(file) {
    const context = Context.current();
    appendFileSync(file, 'began\n');
    const timer = setInterval(() => context.heartbeat(), 100);
    await context.cancelled.catch(() => clearInterval(timer));
    await new Promise((resolve) => setTimeout(resolve, 500));
    appendFileSync(file, 'tidied\n');
  },
  flaky: async () => (++tries < 2 ? Promise.reject(new Error('not yet')) : [1, 2]),
};

async function main() {
  // The plugin must go by what it is told, and not by this variable.
  const { TEMPORAL_ADDRESS: address, ...env } = process.env;
  const worker = await Worker.create({
    connection: await NativeConnection.connect({ address }),
    taskQueue: 'theirs',
    dataConverter: { payloadCodecs: [codec] },
    workflowsPath: require.resolve('./own-workflows'),
    activities,
    defaultHeartbeatThrottleInterval: 200,
    plugins: [new UnknotPlugin({ address, env })],
  });
  console.log('ready');
  await worker.run();
  process.exit();
}
void main();
