// A new user's first minutes: no server, no worker and no key.
import { execFile } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { packageFile } from '../../../src/system/package-files';
import { project, type Project } from '../../support/cli';
import { awaitFile } from '../../support/stage';
import { until } from '../../support/until';

let cli: Project;
beforeEach(async () => void (cli = await project()));
afterEach(() => cli.close());

const serverStops = () => until(async () => !(await cli.json('doctor')).temporal.running, 'the server to stop');

test('the first example gets out of both deadlocks, and can be read once everything has stopped', async () => {
  const run = await cli.unknot('run', packageFile('examples', 'first-mission.yaml'), '--id', 'first');

  expect(run).toMatchObject({ code: 0, stdout: expect.stringContaining('completed: 4 of 5 tasks done') });
  expect(run.stderr).toMatch(/Web UI: http:\/\/127\.0\.0\.1:\d+\/namespaces\/default\/workflows\/first\n/);
  expect(run.stderr).toMatch(/Decision d\d .*preempt \(rule\)/);
  expect(run.stderr).toMatch(/Decision d\d for "Write release notes": absorb \(rule\)/);
  expect(run.stderr).not.toContain('\x1b');
  expect(cli.read('out/first-mission/report.md')).toMatch(
    /passed\n.*migrations\nWritten without: \["Upload coverage"\]/,
  );

  await serverStops();
  expect(await cli.json('status', 'first')).toMatchObject({ status: 'completed', allPassed: false });
  const events = await cli.jsonLines('events', 'first');
  expect(events.map(({ seq }) => seq)).toEqual(events.map((_, index) => index + 1));
  expect(events.at(-1).event).toBe('mission:completed');
  expect(await cli.jsonLines('events', 'first', '--filter', 'deadlock:resolved')).toHaveLength(2);
  expect((await cli.unknot('logs', 'first', 'Upload coverage')).stdout).toContain('refused the connection');
  expect((await cli.unknot('list')).stdout).toMatch(/first +.*completed/);
  expect(await cli.unknot('status', 'frist')).toMatchObject({ code: 2, stderr: expect.stringContaining('frist') });
});

test('runs that start at the same moment share one server; a failure exits 1, and init writes one that passes', async () => {
  await cli.unknot('init');
  const failing = cli.save({ settings: { maxRetries: 0 }, tasks: [{ title: 'A', run: 'exit 3' }] });
  const [good, bad] = await Promise.all([cli.unknot('run', 'mission.yaml'), cli.unknot('run', failing, '--json')]);

  expect([good.code, bad.code]).toEqual([0, 1]);
  expect(JSON.parse(bad.stdout)).toMatchObject({
    status: 'failed',
    tasks: [{ attempts: 1, error: 'Exited with code 3.' }],
  });
  expect(new Set([good, bad].map(({ stderr }) => /127\.0\.0\.1:\d+/.exec(stderr)![0])).size).toBe(1);
  await serverStops();
});

test('a detached mission can be read across a restart of the server, and then carried on', async () => {
  const tasks = [
    { title: 'A', run: 'echo A | tee -a ledger' },
    { title: 'B', dependsOn: ['A'], run: `touch waits; ${awaitFile('go')}` },
  ];
  expect(await cli.unknot('run', cli.save({ tasks }), '--id', 'm', '--detach')).toMatchObject({
    code: 0,
    stdout: 'm\n',
  });
  await until(() => cli.has('waits'));
  await cli.unknot('down');

  expect(await cli.json('status', 'm')).toMatchObject({ status: 'active', tasks: [{ status: 'done' }, {}] });
  expect((await cli.jsonLines('events', 'm')).map(({ event }) => event)).toContain('agent:finished');
  expect((await cli.unknot('logs', 'm', 'A')).stdout).toBe('A\n');
  cli.write('go');
  expect(await cli.json('run', 'mission.json', '--id', 'm')).toMatchObject({ allPassed: true });
  expect(cli.read('ledger')).toBe('A\n');
});

test('bad input is refused before anything starts', async () => {
  const faulty = await cli.unknot('run', cli.save({ tasks: [{ title: 'A', run: 1, dependsOn: ['B'] }] }));
  expect(faulty).toMatchObject({ code: 2, stderr: expect.stringMatching(/mission\.json:1/) });
  expect(cli.has('.unknot')).toBe(false);

  const keyless = await cli.unknot('run', cli.save({ tasks: [{ title: 'A', description: 'Think.' }] }));
  expect(keyless).toMatchObject({ code: 2, stderr: expect.stringContaining('ANTHROPIC_API_KEY') });
});

test('an unreachable cluster gives exit 3 and is named', async () => {
  const file = cli.save({ tasks: [{ title: 'A', run: 'true' }] });
  const { code, stderr } = await cli.start(['run', file], { TEMPORAL_ADDRESS: '127.0.0.1:9' }).exited;

  expect([code, stderr]).toEqual([3, expect.stringContaining('127.0.0.1:9')]);
});

test('a program that uses the library ends by itself, and leaves nothing running', async () => {
  mkdirSync(join(cli.folder, 'node_modules'));
  symlinkSync(packageFile(), join(cli.folder, 'node_modules', 'unknot'));
  cli.write(
    'program.mjs',
    `import { connect } from 'unknot';
     const unknot = await connect();
     const mission = await unknot.start({ settings: { maxRetries: 0 }, tasks: [
       { title: 'A', run: 'false' }, { title: 'B', run: 'true', dependsOn: ['A'], onDependencyFailure: 'absorb' } ] });
     mission.on('deadlock:resolved', ({ taskId, action }) => console.log(taskId, action));
     console.log((await mission.result()).status);`,
  );
  const { stdout } = await promisify(execFile)(process.execPath, ['program.mjs'], { cwd: cli.folder, env: cli.env });

  expect(stdout).toBe('B absorb\ncompleted\n');
  await serverStops();
});
