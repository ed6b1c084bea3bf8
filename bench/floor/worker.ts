// A process of its own, as Unknot's worker is, with the SDK's defaults.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { DefaultLogger, NativeConnection, Runtime, Worker } from '@temporalio/worker';

async function main() {
  Runtime.install({ logger: new DefaultLogger('ERROR') });
  const worker = await Worker.create({
    connection: await NativeConnection.connect({ address: process.argv[2] }),
    taskQueue: 'floor',
    workflowsPath: require.resolve('./workflows'),
    activities: { spawnCommand: async (command: string) => void (await promisify(execFile)('sh', ['-c', command])) },
  });
  process.send!('ready');
  await worker.run();
  process.exit();
}

void main();
