// What a developer's machine does to a mission, through the built CLI on the embedded server.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { activeRuns } from '../../../src/runner/control';
import { Home } from '../../../src/system/home';
import { CLI, project, type Project } from '../../support/cli';
import { tempFolder } from '../../support/folders';
import { startProxy } from '../../support/proxy';
import { awaitFile } from '../../support/stage';
import { until } from '../../support/until';

let cli: Project;
beforeEach(async () => void (cli = await project()));
afterEach(() => cli.close());

const HELD = `touch started; ${awaitFile('go')}`;

test('a mission outlives git clean, a hangup under nohup and a refusing proxy, and a subfolder finds it', async () => {
  execFileSync('git', ['init', '--quiet'], { cwd: cli.folder });
  const proxy = await startProxy();
  proxy.refusal = 403;
  const file = cli.save({ tasks: [{ title: 'A', run: `git clean -ffdx; ${HELD}` }] });
  const env = { ...cli.env, https_proxy: proxy.url, http_proxy: proxy.url, no_proxy: '', NO_PROXY: '' };
  const run = spawn('nohup', [process.execPath, CLI, 'run', file, '--id', 'm'], { cwd: cli.folder, env });
  await until(() => cli.has('started'));
  run.kill('SIGHUP');
  cli.write('go');

  expect(await once(run, 'exit')).toEqual([0, null]);
  expect(proxy.asked).toEqual([]);
  const cwd = join(cli.folder, 'deep', 'down');
  mkdirSync(cwd, { recursive: true });
  expect(execFileSync(process.execPath, [CLI, 'list'], { cwd, env, encoding: 'utf8' })).toMatch(/m +.*completed/);
});

test("time asleep counts toward neither a task's limit nor a wait for a lock", async () => {
  const LIMIT = 6000;
  const file = cli.save({
    settings: { maxRetries: 0, lockTimeout: { maxWaitTime: LIMIT, timeoutAction: 'abort' } },
    tasks: [
      { title: 'Holder', run: HELD, resources: ['db'], priority: 2, maxDuration: LIMIT },
      { title: 'Waiter', run: 'true', resources: ['db'] },
    ],
  });
  const run = cli.start(['run', file, '--json']);
  await until(() => cli.has('started'));
  const sleepers = [run.child.pid!, activeRuns(Home.of(cli.folder, {}))[0]!.pid];
  for (const pid of sleepers) process.kill(pid, 'SIGSTOP');
  await sleep(LIMIT + 500);
  for (const pid of sleepers) process.kill(pid, 'SIGCONT');
  cli.write('go');

  expect(JSON.parse((await run.exited).stdout)).toMatchObject({ status: 'completed', allPassed: true });
});

test('in a copy of a project, a new mission that names the original works in the original', async () => {
  const original = tempFolder();
  Home.of(original, {}).open();
  cpSync(original, cli.folder, { recursive: true });
  const file = cli.save({ settings: { workDir: original }, tasks: [{ title: 'A', run: 'pwd' }] });

  expect((await cli.json('run', file)).tasks[0].output).toBe(`${original}\n`);
});

test('a project folder that goes under a mission is named', async () => {
  const folder = tempFolder();
  const file = join(cli.folder, cli.save({ tasks: [{ title: 'A', run: `rm -rf ${folder}; sleep 60` }] }));
  const run = spawn(process.execPath, [CLI, 'run', file], { cwd: folder, env: cli.env });
  let stderr = '';
  run.stderr.on('data', (text) => (stderr += text));

  expect((await once(run, 'close'))[0]).toBe(3);
  expect(stderr).toMatch(new RegExp(`${folder}(/.unknot)? is gone`));
});

const disk = tempFolder();
const mount = () => spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=32m', 'tmpfs', disk]).status === 0;
const unmount = () => spawnSync('umount', ['--lazy', disk]).status === 0;
const mayMount = mount() && unmount();

(mayMount ? test : test.skip)('a full disk stops the run by name, and resume finishes it (needs mount)', async () => {
  mount();
  cli.env.UNKNOT_HOME = join(disk, 'state');
  try {
    const tasks = [
      { title: 'Before', run: 'echo once >> ran' },
      { title: 'During', requires: ['Before'], run: `${HELD}; seq 100000`, maxRetries: 0 },
    ];
    const run = cli.start(['run', cli.save({ tasks }), '--id', 'm']);
    await until(() => cli.has('started'));
    expect(() => writeFileSync(join(disk, 'filler'), Buffer.alloc(32 * 1024 * 1024))).toThrow('ENOSPC');
    cli.write('go');
    expect(await run.exited).toMatchObject({ code: 3, stderr: expect.stringMatching(/is full.*unknot resume m/) });

    rmSync(join(disk, 'filler'));
    await cli.unknot('resume', 'm');
    await until(async () => (await cli.json('status', 'm')).endedAt);
    expect(await cli.json('status', 'm')).toMatchObject({ status: 'completed', allPassed: true });
    expect(cli.read('ran')).toBe('once\n');
  } finally {
    await cli.unknot('down');
    unmount();
  }
});
