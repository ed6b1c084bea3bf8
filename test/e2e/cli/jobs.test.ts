// Whole jobs through the built CLI, on the embedded server.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { project, type Project } from '../../support/cli';
import { tempFolder } from '../../support/folders';
import { bareRemote, read } from '../../support/repositories';
import { awaitFile } from '../../support/stage';
import { until } from '../../support/until';

let cli: Project;
beforeEach(async () => void (cli = await project()));
afterEach(() => cli.close());
const git = (...args: string[]) =>
  execFileSync('git', ['-c', 'user.name=T', '-c', 'user.email=t@example.invalid', ...args], {
    cwd: cli.folder,
    encoding: 'utf8',
  });
const statusesOf = ({ tasks }: any) => Object.fromEntries(tasks.map(({ id, status }: any) => [id, status]));

test('the coding template runs with no model, mends what a check finds, and opens a pull request, all under encryption', async () => {
  git('init', '-q');
  git('commit', '-q', '--allow-empty', '-m', 'Start');
  await cli.unknot('init', '--template', 'coding');
  const [remote, bin] = [bareRemote(), tempFolder()];
  git('remote', 'add', 'origin', remote);
  writeFileSync(join(bin, 'gh'), '#!/bin/sh\n{ echo "$@"; cat; } > "$0.log"\n', { mode: 0o755 });
  Object.assign(cli.env, { PATH: `${bin}:${cli.env.PATH}`, UNKNOT_ENCRYPTION_KEY: randomBytes(32).toString('base64') });
  const { code, stderr } = await cli.unknot('run', 'mission.yaml', '--id', 'night', '--param', 'pr=true');
  expect([code, stderr.includes('warning')]).toEqual([0, false]);
  expect(stderr).toContain('"Implement[slug]" is asked for a fix');
  expect(git('show', 'unknot/night:demo/slug.mjs')).toContain('toLowerCase');
  expect(cli.has('demo')).toBe(false);
  expect(git('ls-remote', 'origin')).toContain('refs/heads/unknot/night');
  expect(read(bin, 'gh.log')).toMatch(/^pr create .*--head unknot\/night\n## coding\n[^]*\+ demo\/slug\.mjs/);
});

test('the ci template deploys only when asked, and a corrected parameter repeats nothing', async () => {
  await cli.unknot('init', '--template', 'ci');
  const first = await cli.json('run', 'mission.yaml', '--id', 'ci');
  expect(statusesOf(first)).toMatchObject({
    Web: 'done',
    'Test[cart,de]': 'done',
    Deploy: 'skipped',
    'Clean up': 'done',
  });
  const second = await cli.json('resume', 'ci', 'mission.yaml', '--param', 'deploy=true', '--follow');
  const ranTwice = second.tasks.filter(({ attempts }: any) => attempts > 1).map(({ id }: any) => id);
  expect([second.tasks.find(({ id }: any) => id === 'Deploy').output, ranTwice]).toEqual([
    'Deploying 1.2.3\n',
    ['Clean up'],
  ]);
});

test('a typo is corrected, and until then run and resume say that the file has changed', async () => {
  const mission = (command: string) => ({
    settings: { maxRetries: 0 },
    tasks: [
      { title: 'Costly', run: 'echo ran >> ledger' },
      { title: 'Finish', requires: ['Costly'], run: `${command} finished` },
    ],
  });
  const file = cli.save(mission('tuoch'));
  expect((await cli.unknot('run', file, '--id', 'm')).code).toBe(1);
  expect(await cli.json('why')).toMatchObject([{ taskId: 'Finish', reason: expect.stringContaining('tuoch') }]);
  expect(await cli.json('list')).toMatchObject([{ totals: { done: 1, tasks: 2, costUsd: 0 } }]);
  cli.save(mission('touch'));
  const advice = 'To apply them: unknot resume m mission.json';
  expect((await cli.unknot('run', file, '--id', 'm')).stderr).toContain(advice);
  expect(await cli.unknot('resume', 'm', '--follow')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(advice),
  });
  expect((await cli.unknot('resume', 'm', file, '--dry-run')).stdout).toBe(
    'Will run:\n  Finish (changed)\nKept: 1 finished task.\n',
  );
  expect(cli.has('finished')).toBe(false);
  const { code, stderr } = await cli.unknot('resume', 'm', file, '--follow');
  expect([code, cli.has('finished'), cli.read('ledger'), stderr.includes('tuoch')]).toEqual([0, true, 'ran\n', false]);
});

test('a mission that was interrupted is corrected before any more of it runs', async () => {
  const mission = (run: string) => ({ tasks: [{ title: 'Work', run }] });
  const run = cli.start(['run', cli.save(mission('echo old >> ledger; sleep 600')), '--id', 'm']);
  await until(() => cli.has('ledger'), 'the task');
  run.child.kill('SIGINT');
  await run.exited;
  const { code } = await cli.unknot('resume', 'm', cli.save(mission('echo new >> ledger')), '--follow');
  expect([code, cli.read('ledger')]).toEqual([0, 'old\nnew\n']);
});

describe('after its worker was killed, a mission with a service and a clean-up', () => {
  const tasks = [
    { title: 'App', run: 'echo $$ > pid; exec sleep 600', service: { ready: 'kill -0 $(cat pid)' } },
    { title: 'First', requires: ['App'], run: `echo first >> ledger; ${awaitFile('go')}` },
    { title: 'Test', requires: ['App', 'First'], run: 'kill -0 $(cat pid) && echo test >> ledger; exit 1' },
    { title: 'Tidy', dependsOn: ['Test'], always: true, run: 'echo tidy >> ledger' },
  ];
  beforeEach(async () => {
    const run = cli.start([
      'run',
      cli.save({ settings: { maxRetries: 0, heartbeatTimeout: '3s' }, tasks }),
      '--id',
      'm',
    ]);
    await until(() => cli.has('ledger'), 'the task');
    run.child.kill('SIGKILL');
    await run.exited;
  });

  test('starts the service again if that was lost too, cleans up once, and still exits with 1', async () => {
    const runner = execFileSync('ps', ['-o', 'ppid=', '-p', cli.read('pid').trim()], { encoding: 'utf8' });
    for (const pid of [runner, cli.read('pid')]) process.kill(Number(pid), 'SIGKILL');
    cli.write('go');
    expect((await cli.unknot('run', 'mission.json', '--id', 'm')).code).toBe(1);
    expect(cli.read('ledger')).toBe('first\ntest\ntidy\n');
  });

  test('cleans up once on a cancel, and runs nothing else', async () => {
    expect(await cli.unknot('cancel', 'm')).toMatchObject({ code: 0, stdout: 'Mission m was cancelled.\n' });
    expect(cli.read('ledger')).toBe('first\ntidy\n');
  });
});
