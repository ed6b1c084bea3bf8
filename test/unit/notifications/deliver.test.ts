import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { inspect } from 'node:util';
import { SMTPServer } from 'smtp-server';
import { notificationActivities } from '../../../activities/notifications';
import { direct } from '../../../src/core/notifications';
import { notificationSettingsSchema } from '../../../src/core/plan/schema/notifications';
import { testHost } from '../../support/host';
import { startProxy } from '../../support/proxy';

const SECRET = 'very-secret-value';
const [plain] = direct(
  { seq: 1, ts: 0, missionId: 'm', event: 'task:retry', data: { note: '${TOKEN}' } },
  ['ops'],
  'r',
);
const servers: { close(): unknown }[] = [];
afterEach(() => servers.splice(0).forEach((server) => server.close()));

function deliver(declared: object | undefined, env = {}, changes = {}, recipients?: number[]) {
  const channel = declared && notificationSettingsSchema.parse({ channels: { ops: declared } }).channels.ops;
  const { host } = testHost({ TOKEN: SECRET, ...env });
  return notificationActivities(host).deliver({ delivery: { ...plain, ...changes }, channel, recipients });
}

async function failureOf(delivering: Promise<void>) {
  const failure = await delivering.catch((error) => error);
  expect(failure.name).toBe('ApplicationFailure');
  expect(inspect(failure, { depth: 9 })).not.toContain(SECRET);
  return failure;
}

async function receiver(status = 200, headers = {}, reply = SECRET) {
  const received: any[] = [];
  const server = createServer(async (request, response) => {
    received.push({ url: request.url, headers: request.headers, body: await text(request) });
    response.writeHead(status, { connection: 'close', ...headers }).end(reply);
  });
  servers.push(server);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as any;
  return { url: `http://127.0.0.1:${port}`, port, received, server };
}

describe('webhook', () => {
  test("it goes through the proxy, whose refusal names neither the channel's address nor its settings", async () => {
    const [{ port, received }, proxy] = [await receiver(), await startProxy()];
    const send = () =>
      deliver({ type: 'webhook', url: '${URL}' }, { URL: `http://${SECRET}.test:${port}`, http_proxy: proxy.url });
    await send();
    expect(received).toHaveLength(1);
    proxy.refusal = 403;
    expect(await failureOf(send())).toMatchObject({
      nonRetryable: true,
      message: expect.stringMatching(/proxy .* 403/),
    });
  });

  test('it is signed with its timestamp and carries its key and the configured headers', async () => {
    const { url, received } = await receiver();
    await deliver({ type: 'webhook', url, secret: '${TOKEN}', headers: { Authorization: 'Bearer ${TOKEN}' } });
    const [{ headers, body }] = received;
    const signature = createHmac('sha256', SECRET).update(`${headers['x-unknot-timestamp']}.${body}`).digest('hex');
    expect(headers).toMatchObject({
      'x-unknot-signature': `sha256=${signature}`,
      'idempotency-key': plain.id,
      authorization: `Bearer ${SECRET}`,
    });
    expect(JSON.parse(body)).toEqual(plain);
  });

  test.each([
    [408, false],
    [429, false],
    [500, false],
    [307, true],
    [404, true],
  ])('%i is final: %s, and is asked for once', async (status, nonRetryable) => {
    const { url, received } = await receiver(status, { location: '/elsewhere', 'retry-after': '7' });
    const failure = await failureOf(deliver({ type: 'webhook', url: `${url}/\${TOKEN}` }));
    expect(failure).toMatchObject({ nonRetryable, message: expect.stringContaining(String(status)) });
    expect(failure.details?.[0]).toBe(status === 429 ? 7000 : undefined);
    expect(received).toHaveLength(1);
  });

  test('a dead receiver is worth another try', async () => {
    const { url, server } = await receiver();
    server.close();
    const failure = await failureOf(deliver({ type: 'webhook', url: `${url}/\${TOKEN}` }));
    expect(failure).toMatchObject({ nonRetryable: false, message: expect.stringContaining('ECONNREFUSED') });
  });

  test('a channel that cannot work is refused for good, with the reason', async () => {
    const { url, received } = await receiver();
    for (const [channel, reason] of [
      [undefined, 'no channel "ops"'],
      [{ type: 'webhook', url, secret: '${UNSET}' }, 'UNSET'],
      [{ type: 'webhook', url: '${TOKEN}' }, 'http or https URL'],
      [{ type: 'webhook', url, headers: { key: '${LINES}' } }, 'header'],
    ] as const) {
      expect(await failureOf(deliver(channel, { LINES: `${SECRET}\nmore` }))).toMatchObject({
        nonRetryable: true,
        message: expect.stringContaining(reason),
      });
    }
    expect(received).toEqual([]);
  });
});

describe('chat', () => {
  const body = '<!channel> @here & <a href="x">me@example.com</a>';
  const escaped = '&lt;!channel&gt; @\u2060here &amp; &lt;a href="x"&gt;me@example.com&lt;/a&gt;';

  test('Slack gets text with no markup or mention', async () => {
    const { url, received } = await receiver();
    await deliver({ type: 'slack', webhookUrl: '${HOOK}' }, { HOOK: url }, { body, severity: 'critical' });
    expect(JSON.parse(received[0].body)).toMatchObject({
      text: `[critical] task:retry (m)\n${escaped}`,
      mrkdwn: false,
    });
  });

  test('Telegram gets escaped HTML, and its request to wait is passed on', async () => {
    const { url, received } = await receiver(429, {}, '{"parameters":{"retry_after":3}}');
    const channel = { type: 'telegram', botToken: '${TOKEN}', chatId: -5, apiUrl: url };
    expect((await failureOf(deliver(channel, {}, { body }))).details).toEqual([3000]);
    expect(received[0].url).toBe(`/bot${SECRET}/sendMessage`);
    expect(JSON.parse(received[0].body)).toMatchObject({ chat_id: -5, text: `<b>task:retry (m)</b>\n${escaped}` });
  });

  test('a Telegram message stays within its limit, and a group that has moved is named', async () => {
    const { url, received } = await receiver(400, {}, '{"parameters":{"migrate_to_chat_id":-100123}}');
    const channel = { type: 'telegram', botToken: '${TOKEN}', chatId: -5, apiUrl: url };
    expect(
      (await failureOf(deliver(channel, {}, { body: ' @a'.repeat(1000), title: 'x'.repeat(200) }))).message,
    ).toContain('chatId to -100123');
    expect(JSON.parse(received[0].body).text.replace(/<\/?b>/g, '')).toHaveLength(4096);
  });
});

describe('email', () => {
  async function mailServer() {
    const received: any[] = [];
    // It warns that its built-in certificate is public.
    jest.spyOn(console, 'error').mockImplementationOnce(() => {});
    const server = new SMTPServer({
      disableReverseLookup: true,
      onAuth: ({ password }, _, done) => done(password === SECRET ? null : new Error(`Not ${SECRET}`), { user: 'u' }),
      onRcptTo({ address }, _, done) {
        const responseCode = parseInt(address);
        done(responseCode ? Object.assign(new Error('No'), { responseCode }) : null);
      },
      async onData(stream, { envelope, secure }, done) {
        received.push({ to: envelope.rcptTo.map(({ address }) => address), secure, raw: await text(stream) });
        done();
      },
    });
    servers.push(server);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const { port } = server.server.address();
    const login = { user: 'u', password: '${TOKEN}' };
    return {
      received,
      channel: { type: 'email', host: '127.0.0.1', port, ...login, from: 'a@x.test', to: ['b@x.test'] },
    };
  }

  test('the message arrives over TLS, and its text adds no header', async () => {
    const { channel, received } = await mailServer();
    await deliver(channel, {}, { title: 'Hello\r\nBcc: c@x.test', body: 'first\r\n.\r\nlast' });
    expect(received).toMatchObject([{ to: ['b@x.test'], secure: true }]);
    expect(received[0].raw).toContain(`Message-ID: <${plain.id}@unknot>`);
    expect(received[0].raw).toContain('\r\n\r\nfirst\r\n.\r\nlast');
    expect(received[0].raw).not.toMatch(/^Bcc/m);
  });

  test.each([
    ['a wrong password', { password: '${OTHER}' }, true],
    ['an unknown recipient', { to: ['550@x.test'] }, true],
    ['one unknown recipient of two', { to: ['550@x.test', 'b@x.test'] }, true],
    ['a busy mailbox', { to: ['450@x.test'] }, false],
  ])('%s fails the delivery', async (_, changes, nonRetryable) => {
    const { channel } = await mailServer();
    expect(await failureOf(deliver({ ...channel, ...changes }, { OTHER: 'wrong' }))).toMatchObject({ nonRetryable });
  });

  test('a recipient whose mailbox is busy is tried again, and the others get no second copy', async () => {
    const { channel, received } = await mailServer();
    const failure = await failureOf(deliver({ ...channel, to: ['b@x.test', '450@x.test'] }));
    expect(failure).toMatchObject({ nonRetryable: false, details: [undefined, [1]] });

    await deliver({ ...channel, to: ['b@x.test', 'c@x.test'] }, {}, {}, [1]);
    expect(received.map(({ to }) => to)).toEqual([['b@x.test'], ['c@x.test']]);
  });

  test('a dead server is worth another try', async () => {
    const { port, server } = await receiver();
    server.close();
    const channel = { type: 'email', host: '127.0.0.1', port, from: 'a@x.test', to: ['b@x.test'] };
    expect((await failureOf(deliver(channel))).nonRetryable).toBe(false);
  });
});
