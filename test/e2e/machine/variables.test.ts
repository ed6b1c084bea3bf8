import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { project, type Project } from '../../support/cli';
import { until } from '../../support/until';

let cli: Project;
beforeEach(async () => void (cli = await project()));
afterEach(() => cli.close());

const REPORT = 'echo "$TARGET,$OTHER" > "$UNKNOT_MISSION_ID.txt"';
const saved = () => readdirSync(join(cli.folder, '.unknot', 'variables'));

test("each mission gets its own shell's variables, though the first started the worker", async () => {
  const hold = '[ "$UNKNOT_MISSION_ID" = second ] || until [ -e go ]; do sleep 0.05; done';
  const file = cli.save({
    tasks: [
      { title: 'Hold', run: hold },
      { title: 'Report', requires: ['Hold'], run: REPORT },
    ],
  });
  await cli.start(['run', file, '--id', 'first', '--detach'], { TARGET: 'production-7f3a', OTHER: 'first' }).exited;
  await cli.start(['run', file, '--id', 'second'], { TARGET: 'staging' }).exited;
  expect(cli.read('second.txt')).toBe('staging,\n');

  // They outlast the worker, and a command that only watches does not change them.
  await cli.unknot('down');
  await cli.worker();
  const watcher = cli.start(['run', file, '--id', 'first'], { TARGET: 'watcher' });
  await until(() => watcher.stderr.includes('Web UI'));
  cli.write('go');
  await watcher.exited;
  expect(cli.read('first.txt')).toBe('production-7f3a,first\n');
  expect(saved()).toEqual([]);
  await cli.unknot('export', 'first', '--out', 'history.json');
  expect(cli.read('history.json')).toContain('missionWorkflow');
  const holders = execFileSync('grep', ['-rl', 'production-7f3a', '.'], { cwd: cli.folder, encoding: 'utf8' });
  expect(holders).toBe('./first.txt\n');
});

test('they lie over those of a worker that the user started, are redacted, and resume brings new ones', async () => {
  await cli.worker([], { TARGET: 'worker', OTHER: 'worker' });
  const run = `${REPORT}; echo "key: $OPENAI_API_KEY"; [ "$TARGET" = mended ]`;
  const file = cli.save({ tasks: [{ title: 'A', run, maxRetries: 0 }] });
  await cli.start(['run', file, '--id', 'm'], { TARGET: 'wrong', OPENAI_API_KEY: 'only-in-this-shell' }).exited;
  expect(cli.read('m.txt')).toBe('wrong,worker\n');
  expect((await cli.unknot('logs', 'm', 'A')).stdout).toContain('key: [redacted]');

  await cli.start(['resume', 'm'], { TARGET: 'mended' }).exited;
  await until(async () => (await cli.json('status', 'm')).status === 'completed');
  await until(() => saved().length === 0);
});

test('those of a mission that a worker refuses are not kept', async () => {
  const file = cli.save({ settings: { workspace: 'worktree' }, tasks: [{ title: 'A', run: 'true' }] });
  expect((await cli.unknot('run', file)).code).toBe(2);
  expect(saved()).toEqual([]);
});
