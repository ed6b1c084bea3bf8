import { execFile, execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { locateCluster, stopEmbedded } from '../../../src/temporal/cluster';
import { Home } from '../../../src/system/home';
import { packageFile } from '../../../src/system/package-files';
import { tempFolder } from '../../support/folders';
import { startTemporal, temporalProgram } from '../../support/temporal';
import { until } from '../../support/until';

const base: NodeJS.ProcessEnv = { PATH: process.env.PATH };
beforeAll(async () => void (base.UNKNOT_TEMPORAL_BIN = await temporalProgram()));

function doctor(cwd: string, env: NodeJS.ProcessEnv, options = {}) {
  const script = 'require(process.argv[1]).run(JSON.parse(process.argv[2])).then((code) => (process.exitCode = code))';
  const args = ['-e', script, packageFile('dist/src/cli/commands/doctor.js'), JSON.stringify(options)];
  return new Promise<{ code: unknown; stdout: string }>((resolve) =>
    execFile(process.execPath, args, { cwd, env: { ...base, ...env } }, (error, stdout) =>
      resolve({ code: error?.code ?? 0, stdout }),
    ),
  );
}

async function report(cwd: string, env: NodeJS.ProcessEnv = {}) {
  const { code, stdout } = await doctor(cwd, env, { json: true });
  const { checks, ...rest } = JSON.parse(stdout);
  const details = Object.fromEntries(checks.map(({ name, detail }: any) => [name, detail]));
  return { code, ...rest, details, failed: checks.filter(({ ok }: any) => !ok).map(({ name }: any) => name) };
}

test('a new folder with no key is healthy, and is left as it was', async () => {
  const folder = tempFolder();
  expect(await report(folder)).toMatchObject({
    code: 0,
    ok: true,
    temporal: { embedded: true, running: false },
    details: { 'model key': expect.stringContaining('ANTHROPIC_API_KEY is not set') },
  });
  expect(readdirSync(folder)).toEqual([]);
});

test('state that git could clean away gets a warning, with a command that makes it safe', async () => {
  const folder = tempFolder();
  Home.of(folder, {}).open();
  execFileSync('git', ['init', '--quiet'], { cwd: folder });
  const { details } = await report(folder, { https_proxy: 'me:password@proxy.test:3128' });
  expect(details.proxy).toBe('proxy.test:3128 (https_proxy), except for loopback');

  execFileSync('sh', ['-c', /"git clean -x".*unknot down && (.*)/s.exec(details['state folder'])![1]]);
  expect((await report(folder)).details['state folder']).toBe(join(folder, '.git', 'unknot'));
});

test('a script finds the running embedded server', async () => {
  const folder = tempFolder();
  const home = Home.of(folder, {});
  const { address, uiUrl } = await locateCluster(home, base);
  const { temporal, details, failed } = await report(folder).finally(() => stopEmbedded(home));
  expect(temporal).toEqual({ address, uiUrl, embedded: true, running: true });
  expect(details).toMatchObject({ retention: '30 days', worker: expect.stringContaining('No worker') });
  expect(failed).toEqual([]);
});

test('an outside cluster that lacks the search attributes gets advice, and its worker is seen', async () => {
  const server = await startTemporal({ searchAttributes: false });
  const queue = { namespace: 'default', taskQueue: { name: 'unknot' }, identity: 'worker' };
  const { workflowService } = server.client;
  const stop = new AbortController();
  const poll = server.client.withAbortSignal(stop.signal, () =>
    server.client.withDeadline(Date.now() + 60_000, () => workflowService.pollWorkflowTaskQueue(queue)),
  );
  try {
    await until(async () => (await workflowService.describeTaskQueue(queue)).pollers.length);
    const { code, stdout } = await doctor(tempFolder(), {
      TEMPORAL_ADDRESS: server.address,
      ANTHROPIC_API_KEY: 'dummy-key',
    });
    expect(code).toBe(0);
    expect(stdout).toMatch(/^advice +search attributes .*\n +temporal operator search-attribute create --address/m);
    expect(stdout).toMatch(/^advice +retention .* 1 day\./m);
    expect(stdout).toMatch(/^ok +worker +1 worker/m);
    expect(stdout).toMatch(/^ok +model key/m);
    expect(stdout).not.toContain('dummy-key');

    const env = { TEMPORAL_ADDRESS: server.address, TEMPORAL_NAMESPACE: 'gone' };
    expect(await report(tempFolder(), env)).toMatchObject({ code: 3, failed: ['cluster'] });
  } finally {
    stop.abort();
    await poll.catch(() => {});
    await server.teardown();
  }
});

test('every fault is reported at once, with exit 3', async () => {
  const folder = tempFolder({ '.unknot': 'a file' });
  const env = { UNKNOT_TEMPORAL_BIN: join(folder, 'gone'), UNKNOT_PAYLOADS: join(folder, 'gone') };
  expect(await report(folder, env)).toMatchObject({
    code: 3,
    ok: false,
    failed: ['temporal program', 'state folder', 'payload store'],
  });
});
