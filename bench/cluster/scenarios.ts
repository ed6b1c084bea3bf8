// Each throws if it goes wrong, and may return a figure.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { cpSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from '../../src/client';
import { packageFile } from '../../src/system/package-files';
import type { Project } from '../../test/support/cli';
import { tempFolder } from '../../test/support/folders';
import { lock, ring, script } from '../../test/support/lock-scripts';
import { awaitFile } from '../../test/support/stage';
import { until } from '../../test/support/until';
import { startUp } from '../../test/support/up';
import { ms, timed } from '../figures';
import { fanOut, range } from '../rig';
import type { Cluster } from './server';
import { waiting, type Open } from './targets';

type Scenario = (open: Open, cluster: Cluster) => Promise<string | void>;

async function succeeds(cli: Project, ...args: string[]) {
  const { code, stdout, stderr } = await cli.unknot(...args);
  assert.equal(code, 0, `unknot ${args.join(' ')}: ${stdout}${stderr}`);
  return stdout;
}

const libraryOf = ({ folder, env }: Project) => connect({ folder, env, worker: false });

export const SCENARIOS: Record<string, Scenario> = {
  async 'The first example, and its replay'(open) {
    const cli = await open('example');
    await succeeds(cli, 'run', packageFile('examples', 'first-mission.yaml'), '--id', 'm');
    await succeeds(cli, 'replay', 'm');
    await succeeds(cli, 'delete', 'm');
  },

  async 'A ring across three missions'(open) {
    const cli = await open('ring');
    await cli.worker();
    const resources = Object.fromEntries(range(3).map((index) => [`r${index}`, { scope: 'project' }]));
    await Promise.all(
      ring(3).map((task) => succeeds(cli, 'run', cli.save({ resources, tasks: [task] }, `${task.title}.json`))),
    );
  },

  async 'A killed worker repeats nothing'(open) {
    const cli = await open('killed');
    const worker = await cli.worker();
    await succeeds(
      cli,
      'run',
      cli.save({ tasks: [{ title: 'A', run: script('echo >> ran', awaitFile('go')) }] }),
      '--detach',
      '--id',
      'm',
    );
    await until(() => cli.has('ran'));
    worker.child.kill('SIGKILL');
    cli.write('go');
    await cli.worker();
    await succeeds(cli, 'run', 'mission.json', '--id', 'm');
    assert.equal(cli.read('ran'), '\n');
  },

  async 'A schedule fires, on workers that require encryption, and a word of its task is not in the database'(
    open,
    cluster,
  ) {
    const cli = await open('secret', {
      UNKNOT_ENCRYPTION_KEY: randomBytes(32).toString('base64'),
      UNKNOT_ENCRYPTION_REQUIRED: '1',
    });
    await cli.worker();
    await succeeds(
      cli,
      'schedule',
      'create',
      cli.save({ tasks: [{ title: 'A', run: 'yes marzipan | head -n 2000' }] }),
      '--at',
      '3s',
    );
    await until(async () => (await cli.json('list'))[0]?.status === 'completed');
    const backup = await cluster.backUp(join(cli.folder, '.unknot', 'payloads'));
    const files = (readdirSync(backup, { recursive: true }) as string[])
      .map((name) => join(backup, name))
      .filter((path) => statSync(path).isFile());
    const has = (word: string) =>
      files.some((path) => [word, Buffer.from(word).toString('hex')].some((form) => readFileSync(path).includes(form)));
    assert.deepEqual([has('missionWorkflow'), has('marzipan')], [true, false]);
  },

  async 'Eight readers of a fan-out of 300: the slowest status'(open) {
    const cli = await open('readers');
    await cli.worker();
    const unknot = await libraryOf(cli);
    const mission = await unknot.start(fanOut(300));
    let isOver = false;
    const times: number[] = [];
    const read = async () => {
      while (!isOver)
        times.push(
          await timed(() => mission.status().catch((error) => assert.match(error.message, /has not started/))),
          await sleep(500, 0),
        );
    };
    await Promise.all([mission.result().finally(() => (isOver = true)), ...range(8).map(read)]).finally(() =>
      unknot.close(),
    );
    return ms(Math.max(...times));
  },

  async "34 idle missions and three listeners, where 30 long polls are allowed: lists a second; another client's calls go through"(
    open,
    cluster,
  ) {
    const cli = await open('crowded');
    await startUp(cli);
    const unknot = await libraryOf(cli);
    const listeners = await Promise.all(range(2).map(() => libraryOf(cli)));
    try {
      for (const listener of listeners) listener.on('*', () => {});
      for (const document of range(34).map(() => waiting(1))) await unknot.start(document);
      await until(async () => (await sleep(3000), (await unknot.approvals()).length === 34));
      const read = () =>
        Promise.all([
          cluster.counter('service_requests', 'namespace="crowded"', 'operation="ListWorkflowExecutions"'),
          cluster.counter(
            'service_errors_resource_exhausted',
            'namespace="crowded"',
            'operation="PollWorkflowExecutionHistory"',
          ),
        ]);
      const before = await read();
      await sleep(20_000);
      assert.equal((await (await unknot.start(fanOut(1))).result()).status, 'completed');
      const after = await read();
      assert.equal(after[1], before[1], 'long polls were refused');
      return ((after[0] - before[0]) / 20).toFixed(1);
    } finally {
      await Promise.all([unknot, ...listeners].map((each) => each.close()));
    }
  },

  async 'Under Worker Versioning, a mission stays on its build, and a new one takes the current'(
    open,
    { cli: temporal },
  ) {
    const cli = await open('versions');
    const promote = (build: string) =>
      until(() =>
        temporal(
          'worker',
          'deployment',
          'set-current-version',
          '--namespace=versions',
          '--deployment-name=unknot',
          `--build-id=${build}`,
          '--yes',
        ).catch(() => sleep(1000)),
      );
    const buildOf = async (id: string) =>
      /"buildId": "(\w+)"/.exec(
        (await temporal('workflow', 'describe', '--namespace=versions', '-w', id, '-o', 'json')).stdout,
      )?.[1];
    const file = cli.save({
      settings: { continueAsNewAfter: 2 },
      tasks: [{ title: 'A', run: script('touch began', awaitFile('go'), lock('a'), lock('b')) }],
    });
    await cli.worker(['--build-id', 'old']);
    await promote('old');
    await succeeds(cli, 'run', file, '--detach', '--id', 'first');
    await until(() => cli.has('began'));
    await cli.worker(['--build-id', 'new']);
    await promote('new');
    await sleep(3000);
    cli.write('go');
    for (const id of ['first', 'second']) await succeeds(cli, 'run', file, '--id', id);
    assert.deepEqual([await buildOf('first'), await buildOf('second')], ['old', 'new']);
  },
};

/** It takes the server down, so it comes last. */
export const restoring: Scenario = async (open, cluster) => {
  const payloads = tempFolder();
  const cli = await open('restored', { UNKNOT_PAYLOADS: payloads });
  const step = (title: string, before: string[], more = '') => ({
    title,
    requires: before,
    run: script(`echo ${title} >> ran`, `yes ${title} | head -n 2000`, more),
  });
  const tasks = [step('before', []), step('during', ['before'], awaitFile('go')), step('after', ['during'])];
  const worker = await cli.worker();
  await succeeds(cli, 'run', cli.save({ tasks }), '--detach', '--id', 'm');
  await until(() => cli.read('ran').includes('during'));
  const backup = await cluster.backUp(payloads);
  cli.write('go');
  await succeeds(cli, 'run', 'mission.json', '--id', 'm');
  worker.child.kill();
  await worker.exited;

  await cluster.restore(backup);
  rmSync(payloads, { recursive: true });
  cpSync(join(backup, 'payloads'), payloads, { recursive: true });
  assert.equal((await cli.json('status', 'm')).status, 'active');
  await cli.worker();
  // The state folder knows that the command in flight has run since, and does not start it again unasked.
  const { tasks: ended } = await cli.json('run', 'mission.json', '--id', 'm');
  assert.deepEqual(
    ended.map(({ failureKind }: any) => failureKind),
    [undefined, 'cancelled', 'dependency'],
  );
  await succeeds(cli, 'resume', 'm', '--follow');
  await succeeds(cli, 'replay', 'm');
  const [, again] = cli.read('ran').trim().replaceAll('\n', ' ').split('before during after');
  assert.equal(again, ' during after');
};
