// The figures of docs/crashes.md, at sizes that are too slow for the tests: npx tsx bench/crashes.ts
import '../test/support/clean-environment';
import { connect } from '../src/client';
import { taskWorkflowId } from '../src/core/ids';
import { held, started } from '../test/support/crash-scripts';
import { project } from '../test/support/cli';
import { longReader, payloadSizes } from '../test/support/long-reader';
import { startModel, type ModelScript } from '../test/support/model-stand-in';
import { median, ms, timed } from './figures';

const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);
const kb = (bytes: number) => `${Math.round(bytes / 1000)} KB`;

async function main() {
  const reader = longReader(200);
  let script: ModelScript = reader.model;
  const model = await startModel((request) => script(request));
  const cli = await project(reader.files, model.env);
  const unknot = await connect({ folder: cli.folder, env: cli.env, worker: false });
  const ledger = { lines: (name: string) => cli.read(name).split('\n').filter(Boolean) };
  const agents = async (count: number) => {
    const tasks = Array.from({ length: count }, (_, index) => ({ title: `T${index}`, description: 'Work.' }));
    const settings = { maxConcurrency: count, maxRetries: 0 };
    const report = await (await unknot.start({ settings, team: [{ name: 'claude', maxTurns: 250 }], tasks })).result();
    if (!report.allPassed) throw new Error(report.error);
    return report.missionId;
  };

  try {
    await cli.worker();
    const { client } = await unknot.session.temporal();

    const mission = await unknot.start({ tasks: Array.from({ length: 5 }, (_, index) => held(`T${index}`)) });
    const retries = [];
    for (const [index, { runner }] of (await started(ledger, 5)).entries()) {
      process.kill(runner, 'SIGKILL');
      retries.push(await timed(() => started(ledger, 6 + index)));
    }
    cli.write('go');
    await mission.result();
    console.log(`Runner killed to next attempt: median ${ms(median(retries))}, most ${ms(Math.max(...retries))}`);

    const sizes = await payloadSizes(client, taskWorkflowId(await agents(1), 'T0', 1));
    const halves = [sizes.slice(0, sizes.length / 2), sizes.slice(sizes.length / 2)].map((half) => kb(sum(half)));
    console.log(`200 turns: payloads of ${halves.join(' then ')} by halves; the largest ${Math.max(...sizes)} bytes`);

    const calls: number[] = [];
    script = ({ at }) => (calls.push(at), at - calls[0] < 20_000 ? { error: { status: 429, retryAfter: 1 } } : 'Done.');
    await agents(50);
    console.log(`50 agents against 20 s of 429s: ${calls.length} calls, ${calls.length - 50} of them refused`);
  } finally {
    await unknot.close();
    await cli.close();
    await model.close();
  }
}

void main();
