// What a person at a terminal waits for.
import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { packageFile } from '../src/system/package-files';
import { CLI, project, type Project } from '../test/support/cli';
import { publicGraphs } from '../test/support/public-graphs';
import { startUp } from '../test/support/up';
import { median, ms, seconds, timed, times } from './figures';
import { withRig } from './rig';
import { sleepingGraph } from './scale';

const TIMES = 21;
const SLOTS = 100;

/** Runs inside a task, and prints how long each `unknot lock acquire` took. */
const LOCKER = `const { execFileSync } = require('node:child_process');
for (let index = 0; index < ${TIMES}; index++) {
  const start = performance.now();
  execFileSync('unknot', ['lock', 'acquire', 'r' + index]);
  console.log(performance.now() - start);
}`;

async function medianOf(rounds: number, work: () => Promise<number>) {
  const values = [];
  for (let round = 0; round < rounds; round++) values.push(await work());
  return median(values);
}

export const commands = () =>
  withRig(async ({ cli, run }) => {
    const node = (...args: string[]) =>
      medianOf(TIMES, () => timed(async () => execFileSync(process.execPath, args, { cwd: cli.folder, env: cli.env })));
    const bare = await node('-e', '0');
    const help = await node(CLI, '--help');
    const validate = await node(CLI, 'validate', packageFile('examples', 'first-mission.yaml'));
    const { mission } = await run({ tasks: [{ title: 'A', run: 'node -e "$LOCKER"', env: { LOCKER } }] });
    const acquire = median((await mission.status()).tasks[0].output!.trim().split('\n').map(Number));
    return [
      [`\`unknot --help\`, over a bare Node's ${ms(bare)}`, ms(help - bare), 'at most 50 ms'],
      ['`unknot validate`, over the same', ms(validate - bare), 'at most 200 ms'],
      ['`unknot lock acquire` on a free lock, over the same', ms(acquire - bare), 'at most 200 ms'],
    ];
  });

/** From the command's start to its exit. */
function timedRun(cli: Project, mission: object) {
  const file = cli.save(mission);
  return timed(async () => {
    const { code, stderr } = await cli.unknot('run', file);
    if (code !== 0) throw new Error(stderr);
  });
}

async function inNewFolder<T>(work: (cli: Project) => Promise<T>) {
  const cli = await project();
  return work(cli).finally(cli.close);
}

export async function cold() {
  const mission = { tasks: [{ title: 'A', run: 'true' }] };
  const alone = await medianOf(7, () => inNewFolder((cli) => timedRun(cli, mission)));
  const beside = await inNewFolder(async (cli) => {
    await startUp(cli);
    // The pause lets the mission before be archived.
    return medianOf(11, () => sleep(1000).then(() => timedRun(cli, mission)));
  });
  const rows = [
    ['`unknot run` of one task in a new folder, start to exit', seconds(alone), 'under 2 s'],
    ['The same beside `unknot up`', ms(beside), 'under 600 ms'],
  ];
  for (const graph of publicGraphs().filter(({ name }) => name === 'gastown-small')) {
    const { tasks, bound } = sleepingGraph(graph, SLOTS);
    const time = await medianOf(3, () =>
      inNewFolder((cli) => timedRun(cli, { settings: { maxConcurrency: SLOTS }, tasks })),
    );
    rows.push([
      `\`unknot run\` of the graph ${graph.name} in a new folder, ${SLOTS} tasks at once`,
      `${seconds(time)}; critical path ${seconds(bound)}: ${times(time / bound)}`,
      'at most 1.25 ×',
    ]);
  }
  return rows;
}
