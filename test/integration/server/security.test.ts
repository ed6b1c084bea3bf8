import { once } from 'node:events';
import { statSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { Access } from '../../../src/server/access';
import { refusal, useUp, type Operation } from '../../support/served';

const served = useUp();

const JSON_TYPE = { 'content-type': 'application/json' };
const UPGRADE = {
  connection: 'upgrade',
  upgrade: 'websocket',
  'sec-websocket-version': '13',
  'sec-websocket-key': 'AAAAAAAAAAAAAAAAAAAAAA==',
};

const urlOf = ({ path }: Operation, value = 'x') => path.replace('{project}', 'default').replace(/\{\w+\}/g, value);
const isHealth = ({ path }: Operation) => path.endsWith('/health');
const guarded = () => served.operations.filter((operation) => !isHealth(operation));

/** Returns the routes whose answer is not one of `statuses`, with a cause. */
async function walk(operations: Operation[], statuses: number[], send: (operation: Operation) => Promise<any>) {
  expect(operations.length).toBeGreaterThan(5);
  const strays: string[] = [];
  for (const operation of operations) {
    const { status, body } = await send(operation);
    if (!statuses.includes(status) || !body.error?.message)
      strays.push(`${operation.method} ${operation.path}: ${status} ${JSON.stringify(body)}`);
  }
  return strays;
}

async function raw(request: string) {
  const socket = connect(Number(served.up.port), '127.0.0.1');
  await once(socket, 'connect');
  socket.write(request);
  return text(socket);
}

async function cookie() {
  const { headers } = await served.up.send('GET', `/?token=${served.up.token}`, {});
  return { cookie: headers['set-cookie']![0].split(';')[0] };
}

test.each([
  ['no token', 401, () => ({})],
  ['a wrong bearer token', 401, () => ({ authorization: `Bearer ${served.up.token}x` })],
  ['a wrong key', 401, () => ({ 'x-api-key': served.up.token.slice(1) })],
  ['a wrong cookie', 401, async () => ({ cookie: `${(await cookie()).cookie}0` })],
  ['a foreign Origin', 403, () => ({ ...served.up.signed, origin: 'https://elsewhere.example' })],
  ['the Origin of another port', 403, async () => ({ ...(await cookie()), origin: 'http://127.0.0.1:1' })],
  ['a null Origin', 403, async () => ({ ...(await cookie()), origin: 'null' })],
  ['a foreign Host', 403, () => ({ ...served.up.signed, host: `elsewhere.example:${served.up.port}` })],
  [
    'a rebound name',
    403,
    () => ({ ...served.up.signed, host: 'localhost.example', origin: 'http://localhost.example' }),
  ],
])('%s is refused on every route but health', async (_, status, makeHeaders) => {
  const headers: Record<string, string> = await makeHeaders();
  const undocumented = ['/', '/index.html', '/api/v1/openapi.json', '/nothing'].map((path) => ({
    method: 'GET',
    path,
    entry: {},
  }));
  const send = (operation: Operation) => served.up.send(operation.method, urlOf(operation), headers);

  expect(await walk([...guarded(), ...undocumented], [status], send)).toEqual([]);
  expect(await served.up.send('GET', 'ws', { ...headers, ...UPGRADE })).toMatchObject({ status });
  for (const operation of served.operations.filter(isHealth))
    expect(await send(operation)).toMatchObject({ status: 200, body: { status: 'ok' } });
});

test('the token is kept for its owner alone, and works as a bearer token, a key and a link', async () => {
  const { up, cli } = served;
  expect(statSync(join(cli.folder, '.unknot', 'token')).mode & 0o777).toBe(0o600);
  expect(up.url).toMatch(/^http:\/\/127\.0\.0\.1:/);

  const link = await up.send('GET', `/${new URL(up.link).search}`, {});
  expect(link).toMatchObject({ status: 303, headers: { location: '/' } });
  expect(link.headers['set-cookie']![0]).toMatch(/HttpOnly; SameSite=Lax/);
  expect(link.headers['set-cookie']![0]).not.toContain(up.token);
  for (const headers of [up.signed, { 'x-api-key': up.token }, { ...(await cookie()), origin: up.url }])
    expect(await up.send('GET', 'missions', headers)).toMatchObject({ status: 200 });
  expect(await up.send('GET', '/?token=wrong', {})).toMatchObject(refusal(401, 'wrong'));
  expect(await up.send('GET', `missions?token=${up.token}`, {})).toMatchObject(refusal(401, 'token is needed'));
});

test('a server on every interface takes addresses and the names that it was given', () => {
  const access = new Access({ token: 't', host: '0.0.0.0', allowedHosts: ['unknot.example'] });

  for (const host of ['192.0.2.7:3000', '[2001:db8::1]:80', 'UNKNOT.example']) access.checkSource({ host });
  access.checkSource({ host: 'unknot.example', origin: 'https://unknot.example' });
  for (const host of ['other.example', 'localhost@other.example', ''])
    expect(() => access.checkSource({ host })).toThrow('is not this server');
});

test.each([
  ['is not JSON', 400, JSON_TYPE, '{"a":'],
  ['is not UTF-8', 400, JSON_TYPE, Buffer.from([0x22, 0xff, 0x22])],
  ['is no object', 400, JSON_TYPE, '[1]'],
  ['is nested without end', 400, JSON_TYPE, `${'{"a":'.repeat(50_000)}1${'}'.repeat(50_000)}`],
  ['is a form', 415, { 'content-type': 'text/plain' }, '{}'],
  ['is announced as too large', 413, { ...JSON_TYPE, 'content-length': String(2 ** 30) }, '{'],
])('a body that %s is refused on every route that is not a GET', async (_, status, headers, body) => {
  const writing = guarded().filter(({ method }) => method !== 'GET');
  const length = { 'content-length': String(Buffer.byteLength(body)) };
  const send = (operation: Operation) =>
    served.up.send(operation.method, urlOf(operation), { ...served.up.signed, ...length, ...headers }, body);

  expect(await walk(writing, [status], send)).toEqual([]);
});

test('an unknown query parameter is refused on every route', async () => {
  const send = (operation: Operation) => served.up.call(operation.method, `${urlOf(operation)}?colour=red`);

  expect(await walk(served.operations, [400], send)).toEqual([]);
});

test.each(['nothing', '..%2F..%2Ftoken', '%00', '%E0%A4%A', "a'%20OR%20'1", '__proto__', 'x'.repeat(3000)])(
  'the unknown id %# gets a 4xx on every route that takes one',
  async (id) => {
    const withId = guarded().filter(({ path }) => /\{(?!project)/.test(path));
    const send = (operation: Operation) => served.up.call(operation.method, urlOf(operation, id));

    expect(await walk(withId, [400, 404], send)).toEqual([]);
  },
);

test('requests that are unknown, oversized or not HTTP get their cause, and the server carries on', async () => {
  const { up } = served;
  const chunked = { ...up.signed, ...JSON_TYPE, 'transfer-encoding': 'chunked' };

  expect(await up.call('GET', 'nothing')).toMatchObject(refusal(404, 'openapi.json'));
  expect(await up.call('GET', '/..%2F..%2Fpackage.json')).toMatchObject({ status: 404 });
  expect(await up.call('PUT', 'missions')).toMatchObject({ status: 405, headers: { allow: 'GET, POST' } });
  expect(await up.call('GET', 'ws')).toMatchObject(refusal(426, 'WebSocket'));
  expect(await up.call('GET', 'events?filter=tsak:*')).toMatchObject(refusal(400, 'tsak:*'));
  expect(await up.call('GET', 'events?after=99999')).toMatchObject(refusal(409, 'past the log'));
  expect(await up.send('GET', 'events', { ...up.signed, 'last-event-id': 'x' })).toMatchObject(refusal(400, 'Last'));
  expect(await up.send('POST', 'missions/x/tasks', chunked, ' '.repeat(2 ** 20 + 1))).toMatchObject(
    refusal(413, '1 MB'),
  );
  expect(await up.send('GET', 'missions', { ...up.signed, more: 'x'.repeat(20_000) })).toMatchObject({ status: 431 });
  expect(await raw('hello\r\n\r\n')).toMatch(/^HTTP\/1.1 400 .*malformed/s);
  expect(await raw('GET /api/v1/projects HTTP/1.0\r\n\r\n')).toMatch(/^HTTP\/1.1 40[03] /);
  expect(await raw('GET http://[ HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n')).toMatch(/^HTTP\/1.1 400 /);

  expect(await up.get('missions')).toEqual([]);
  expect(up.process.stderr).not.toContain('failed');
});

test('a WebSocket hears the cause of a bad message and stays open, unless the message is oversized', async () => {
  const client = await served.up.ws();
  const cause = async (message: object | string) => (await client.ask(message)).error.message;

  expect(await cause('subscribe')).toContain('must be JSON');
  expect(await cause({ type: 'publish' })).toContain('type');
  expect(await cause({ type: 'subscribe', pattern: 'tsak:*' })).toContain('No event matches');
  expect(await cause({ type: 'subscribe', pattern: `${'*?'.repeat(100)}#` })).toContain('at most 4 wildcards');
  expect(await client.ask({ type: 'subscribe', pattern: 'task:*' })).toMatchObject({ type: 'subscribed' });
  client.socket.send('x'.repeat(20_000));
  expect(await client.closed).toBe(1009);
  await expect(served.up.ws('/api/v1/projects/nope/ws')).rejects.toThrow('404');
});
