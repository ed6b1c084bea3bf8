// The three ways to subscribe, written as clients of Polpo write them.
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { packageFile } from '../../../src/system/package-files';
import { launchBrowser, openPage, type Browser, type Page } from '../../support/browser';
import { until } from '../../support/until';
import { useUp } from '../../support/served';

const served = useUp({ 'unknot.json': JSON.stringify({ project: 'my-project' }) });
const mission = { tasks: [{ title: 'A', run: 'true' }] };
const STEPS = ['A: pending → assigned', 'A: assigned → in_progress', 'A: in_progress → done'];

let browser: Browser;
beforeAll(async () => void (browser = await launchBrowser()));
afterAll(() => browser?.close());

async function signedInPage() {
  const { page } = await openPage(browser);
  await page.goto(served.up.link);
  return page;
}

async function heardOfAMission(page: Page) {
  await served.ok('POST', 'missions', { mission, start: true });
  await until(() => page.evaluate('heard.some(({ data }) => data.to === "done")'));
  const heard: any[] = await page.evaluate('heard');
  const steps = heard.filter(({ event }) => event === 'task:transition');
  expect(steps.map(({ data }) => `${data.taskId}: ${data.from} → ${data.to}`)).toEqual(STEPS);
  return heard.map(({ event }) => event);
}

test('an EventSource works in a browser that followed the link', async () => {
  const page = await signedInPage();
  await page.evaluate(`{
    window.heard = [];
    const events = new EventSource('/api/v1/projects/my-project/events');
    events.onmessage = (e) => {
      const { event, data } = JSON.parse(e.data);
      heard.push({ event, data });
    };
    new Promise((resolve) => (events.onopen = () => resolve()));
  }`);

  expect(await heardOfAMission(page)).toContain('mission:executed');
  await page.close();
});

test('a WebSocket there hears what its pattern matches, and no more', async () => {
  const page = await signedInPage();
  // A browser refuses to send before the socket is open.
  await page.evaluate(`{
    window.heard = [];
    const ws = new WebSocket('ws://localhost:${served.up.port}/api/v1/projects/my-project/ws');
    ws.onmessage = (e) => {
      const { event, data } = JSON.parse(e.data);
      heard.push({ event, data });
    };
    new Promise((resolve) => (ws.onopen = resolve)).then(() => {
      ws.send(JSON.stringify({ type: 'subscribe', pattern: 'task:*' }));
    });
  }`);

  expect(new Set(await heardOfAMission(page))).toEqual(new Set(['task:created', 'task:transition']));
  await page.close();
});

test("another page in that browser can neither listen nor start a mission with the browser's cookie", async () => {
  const other = createServer((_, response) => response.end('Another program'));
  await once(other.listen(0, '127.0.0.1'), 'listening');
  const page = await signedInPage();
  const api = `${new URL(served.up.link).host}/api/v1/projects/my-project`;
  await page.goto(`http://localhost:${(other.address() as AddressInfo).port}`);

  const outcomes = await page.evaluate(`{
    const fate = (source) => new Promise((resolve) => (source.onopen = source.onerror = (e) => resolve(e.type)));
    const body = ${JSON.stringify(JSON.stringify({ id: 'forged', mission, start: true }))};
    Promise.all([
      fate(new EventSource('http://${api}/events', { withCredentials: true })),
      fate(new WebSocket('ws://${api}/ws')),
      fetch('http://${api}/missions', { method: 'POST', mode: 'no-cors', credentials: 'include', body }).catch(() => {}),
    ]).then((all) => all.slice(0, 2));
  }`);
  await page.close();
  other.close();

  expect(outcomes).toEqual(['error', 'error']);
  expect(await served.call('GET', 'missions/forged')).toMatchObject({ status: 404 });
});

test("a program hears its own missions and other clients' through a TypedEmitter, and then ends", async () => {
  const { folder, env, write } = served.cli;
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(packageFile(), join(folder, 'node_modules', 'unknot'));
  write(
    'listen.mjs',
    `import { connect, TypedEmitter } from 'unknot';
    const orchestrator = await connect();
    orchestrator.on('task:transition', ({ taskId, from, to, task }) => {
      console.log(\`\${task.title}: \${from} → \${to}\`);
    });
    const theirs = new Promise((resolve) => orchestrator.once('mission:completed', resolve));
    console.log(orchestrator instanceof TypedEmitter);
    await theirs;
    await (await orchestrator.start(${JSON.stringify(mission)})).result();
    await orchestrator.close();`,
  );
  const running = promisify(execFile)(process.execPath, ['listen.mjs'], { cwd: folder, env });
  await Promise.race([once(running.child.stdout!, 'data'), running]);
  await served.ok('POST', 'missions', { mission, start: true });

  expect((await running).stdout.trim().split('\n')).toEqual(['true', ...STEPS, ...STEPS]);
});
