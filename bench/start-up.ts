// What a person at a terminal waits for.
import { execFileSync } from 'node:child_process';
import { packageFile } from '../src/system/package-files';
import { CLI, project } from '../test/support/cli';
import { median, ms, seconds, timed } from './figures';
import { withRig } from './rig';

const TIMES = 21;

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

export async function cold() {
  const time = await medianOf(5, async () => {
    const cli = await project();
    const file = cli.save({ tasks: [{ title: 'A', run: 'true' }] });
    const took = await timed(async () => {
      const { code, stderr } = await cli.unknot('run', file);
      if (code !== 0) throw new Error(stderr);
    });
    await cli.close();
    return took;
  });
  return [['`unknot run` of one task in a new folder, start to exit', seconds(time), 'under 3 s']];
}
