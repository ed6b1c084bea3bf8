import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { awaitFile, useStage } from '../../support/stage';
import { until } from '../../support/until';

const SECRET = 'a-very-secret-key';
const stage = useStage({ hasKey: false, env: { HOOK_SECRET: SECRET } });
const servers: { close(): unknown }[] = [];
afterEach(() => servers.splice(0).forEach((server) => server.close()));

/** With the status 0, it hangs up. */
async function receiver(status: (count: number) => number = () => 200, headers = {}) {
  const received: any[] = [];
  const server = createServer(async (request, response) => {
    const body = await text(request);
    const code = status(received.push({ headers: request.headers, body, message: JSON.parse(body), at: Date.now() }));
    if (code === 0) response.destroy();
    else response.writeHead(code, { connection: 'close', ...headers }).end();
  });
  servers.push(server);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { received, channel: { type: 'webhook', url: `http://127.0.0.1:${(server.address() as any).port}` } };
}

async function mailServer() {
  const received: string[] = [];
  const server = new SMTPServer({
    disableReverseLookup: true,
    authOptional: true,
    disabledCommands: ['STARTTLS'],
    onData: (stream, _session, done) => void text(stream).then((raw) => (received.push(raw), done())),
  });
  servers.push(server);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.server.address();
  return { received, channel: { type: 'email', host: '127.0.0.1', port, from: 'a@x.test', to: ['b@x.test'] } };
}

function textsIn(value: any): string[] {
  if (ArrayBuffer.isView(value)) return [Buffer.from(value as Uint8Array).toString()];
  return value && typeof value === 'object' ? Object.values(value).flatMap(textsIn) : [String(value)];
}

test('a webhook and a mail server get what the rules pick, and the secret stays out of the history', async () => {
  const [hook, mail] = [
    await receiver((count) => (count === 1 ? 429 : 200), { 'retry-after': '2' }),
    await mailServer(),
  ];
  const failures = { events: ['task:*'], condition: "to == 'failed'", template: '{{taskId}} broke', cooldownMs: '1h' };
  const end = await stage.run({
    settings: {
      notifications: {
        channels: { hook: { ...hook.channel, secret: '${HOOK_SECRET}' }, mail: mail.channel },
        rules: [{ id: 'failures', channels: ['hook'], ...failures }],
      },
    },
    notifications: {
      rules: [{ id: 'end', events: ['mission:completed'], channels: ['mail'], template: 'All passed: {{allPassed}}' }],
    },
    tasks: [
      { title: 'A', run: 'exit 1' },
      { title: 'B', run: 'true', requires: ['A'] },
    ],
  });

  const [first, second] = hook.received;
  expect(hook.received.map(({ message }) => message.body)).toEqual(['A broke', 'A broke']);
  expect(second.headers['idempotency-key']).toBe(first.headers['idempotency-key']);
  expect(second.at - first.at).toBeGreaterThan(1500);
  const signed = createHmac('sha256', SECRET).update(`${second.headers['x-unknot-timestamp']}.${second.body}`);
  expect(second.headers['x-unknot-signature']).toBe(`sha256=${signed.digest('hex')}`);
  expect(mail.received).toEqual([expect.stringContaining('All passed: false')]);
  expect(
    end
      .named('notification:sent')
      .map(({ ruleId }) => ruleId)
      .sort(),
  ).toEqual(['end', 'failures']);

  const { events } = await stage.temporal.client.workflow.getHandle(end.id).fetchHistory();
  const stored = events.flatMap(textsIn).join();
  expect([stored.includes('${HOOK_SECRET}'), stored.includes(SECRET)]).toEqual([true, false]);
});

test('a dead channel holds up neither the tasks, nor another channel, nor the end', async () => {
  const [dead, live] = [await receiver(() => 0), await receiver()];
  const scene = await stage.start({
    settings: {
      notifications: {
        channels: { dead: dead.channel, live: live.channel },
        rules: [{ id: 'all', events: ['*'], channels: ['dead', 'live'] }],
        retryFor: '1d',
        retryAtEnd: 0,
      },
    },
    tasks: [...'ABCD'].map((title) => ({ title, run: 'true' })).concat({ title: 'last', run: awaitFile('go') }),
  });
  await until(() => live.received.filter(({ message }) => message.data.to === 'done').length === 4);
  expect(scene.named('notification:failed')).toEqual([]);
  scene.write('go');

  const end = await scene.finish();
  const routed = end.events.filter(({ event, seq }) => seq && !event.startsWith('notification:'));
  expect(end.report.status).toBe('completed');
  expect(live.received).toHaveLength(routed.length);
  expect(end.named('notification:failed').map(({ channel }) => channel)).toEqual(routed.map(() => 'dead'));
});

test('a channel that only limits its rate gets a burst that outlasts retryFor', async () => {
  let lastAt = 0;
  const { channel } = await receiver(() => (Date.now() - lastAt < 500 ? 429 : ((lastAt = Date.now()), 200)), {
    'retry-after': '1',
  });
  const rules = [{ id: 'made', events: ['task:created'], channels: ['slow'] }];
  const scene = await stage.start({
    settings: { notifications: { channels: { slow: channel }, rules, retryFor: '2s' } },
    tasks: [...'ABCDE'].map((title) => ({ title, run: awaitFile('go') })),
  });
  await until(() => scene.named('notification:sent').length + scene.named('notification:failed').length === 5);
  scene.write('go');
  expect((await scene.finish()).named('notification:failed')).toEqual([]);
});

test('gates, delays, escalation levels and the SLA notify the channels that they name', async () => {
  const { channel, received } = await receiver();
  const notifyChannels = ['ops'];
  const barrier = { afterTasks: ['A'], blocksTasks: ['B'], notifyChannels };
  const levels = [
    { level: 0, handler: 'agent', notifyChannels },
    { level: 1, handler: 'human', timeoutMs: 1, notifyChannels },
  ];
  await stage.run({
    settings: {
      continueAsNewAfter: 2,
      notifications: { channels: { ops: channel } },
      escalationPolicy: { levels },
      sla: { warningChannels: notifyChannels, violationChannels: notifyChannels },
    },
    deadline: 10,
    tasks: [
      { title: 'A', run: 'true' },
      { title: 'B', run: 'false' },
    ],
    qualityGates: [{ name: 'gate', requireAllPassed: true, ...barrier }],
    delays: [{ name: 'delay', duration: 20, ...barrier }],
  });
  expect(received.map(({ message }) => message.event).sort()).toEqual([
    ...['approval:requested', 'delay:started', 'escalation:triggered'],
    ...['quality:gate:passed', 'sla:violated', 'sla:warning'],
  ]);
});
