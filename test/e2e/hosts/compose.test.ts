// No container is started. The commands and variables of docker-compose.yml run as plain processes.
import { execFile } from 'node:child_process';
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { parse } from 'yaml';
import { packageFile } from '../../../src/system/package-files';
import { closedPort } from '../../support/loopback';
import { project, type Project } from '../../support/cli';
import { tempFolder } from '../../support/folders';
import { startTemporal, temporalProgram } from '../../support/temporal';
import { until } from '../../support/until';

const { services } = parse(readFileSync(packageFile('docker-compose.yml'), 'utf8'), { merge: true });
const run = promisify(execFile);
const containers: Project[] = [];
let temporal: Awaited<ReturnType<typeof startTemporal>>;
beforeAll(async () => void (temporal = await startTemporal({ searchAttributes: false })));
afterAll(async () => {
  await Promise.all(containers.map((container) => container.close()));
  await temporal.teardown();
});

test('every published port is on loopback', () => {
  const ports = Object.values<any>(services).flatMap((service) => service.ports ?? []);
  expect(ports.map((port) => port.split(':')[0])).toEqual(Array(3).fill('127.0.0.1'));
});

test('the namespace job, the API and two workers run a mission', async () => {
  const [workspace, payloads, bin] = [tempFolder(), tempFolder(), tempFolder()];
  const port = String(await closedPort());
  const local = (text: string) =>
    text
      .replace('temporal:7233', temporal.address)
      .replace('/var/lib/unknot/payloads', payloads)
      .replace('0.0.0.0', '127.0.0.1')
      .replace('3000', port)
      .replaceAll('$$', '$');
  const variablesOf = (name: string) =>
    Object.fromEntries(
      Object.entries<string>(services[name].environment).flatMap(([key, value]) =>
        value ? [[key, local(value)]] : [],
      ),
    );
  async function start(name: string, ready: string) {
    const container = await project({}, variablesOf(name));
    containers.push(container);
    const metrics = String(await closedPort());
    const started = container.start(services[name].command.map((word: string) => local(word.replace('9464', metrics))));
    await until(() => started.stderr.includes(ready) || started.child.exitCode !== null);
    expect(started.stderr).toContain(ready);
    return { ...container, metrics: `http://127.0.0.1:${metrics}/metrics` };
  }

  symlinkSync(await temporalProgram(), join(bin, 'temporal'));
  const [shell, ...args] = [...services.namespace.entrypoint, ...services.namespace.command].map(local);
  const env = { ...process.env, ...variablesOf('namespace'), PATH: `${bin}:${process.env.PATH}` };
  // It runs at every start of the stack.
  for (let start = 0; start < 2; start++) await run(shell, args, { env });
  const [api, ...workers] = await Promise.all([
    start('api', 'API ready'),
    start('worker', 'Worker ready'),
    start('worker', 'Worker ready'),
  ]);

  await run(process.execPath, services.api.healthcheck.test.slice(2).map(local));
  const { checks } = await api.json('doctor');
  expect(checks).toContainEqual({ name: 'retention', ok: true, detail: '30 days' });
  const tasks = [{ title: 'A', run: 'echo "$UNKNOT_HOME"' }];
  const report = await api.json('run', api.save({ settings: { workDir: workspace }, tasks }));
  expect(workers.map(({ folder }) => `${folder}/.unknot\n`)).toContain(report.tasks[0].output);

  const count = ['workflow', 'count', '--query', `UnknotMission = '${report.missionId}'`];
  await until(async () => (await run('temporal', count, { env })).stdout.includes('3'), 'its workflows to be listed');
  expect(await (await fetch(workers[0].metrics)).text()).toContain('temporal_worker_task_slots_available');
});
