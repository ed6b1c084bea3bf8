// The log and its subscribers over real sockets, with events written straight into the store.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Home } from '../../../src/system/home';
import { LogStore } from '../../../src/store/event-log';
import { Feed } from '../../../src/server/feed';
import { streamEvents } from '../../../src/server/sse';
import { acceptWebSocket } from '../../../src/server/websocket';
import { tempFolder } from '../../support/folders';
import { until } from '../../support/until';
import { openSocket, openStream } from '../../support/up';

const closers: (() => unknown)[] = [];
afterEach(() => Promise.all(closers.splice(0).map((close) => close())));

async function serve(stallTimeout?: number) {
  const home = new Home(tempFolder());
  const store = new LogStore(home);
  const feed = new Feed(store, stallTimeout);
  const server = createServer(({ headers }, response) => {
    const last = headers['last-event-id'];
    streamEvents(feed, response, { project: 'p', patterns: ['*'], after: last ? Number(last) : undefined });
  });
  server.on('upgrade', (request, _, head) => acceptWebSocket(feed, 'p', request, head));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  closers.push(() => feed.close().then(() => server.close()));
  const say = (message: string) => store.record('p', 'log', { level: 'info', message });
  return { home, store, feed, say, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

const ids = (events: any[]) => events.map(({ id }) => id);
const upTo = (last: number) => Array.from({ length: last }, (_, index) => index + 1);

test('clients that stop reading are dropped, hold up nobody, and lose nothing when they come back', async () => {
  const { feed, say, url } = await serve(1500);
  const [slow, slowSocket] = await Promise.all([openStream(url), openSocket(url)]);
  await slowSocket.ask({ type: 'subscribe', pattern: '*' });
  slow.response.pause();
  slowSocket.socket.pause();
  for (let count = 0; count < 150; count++) say('x'.repeat(100_000));
  const quick = await openStream(url, { 'last-event-id': '0' });

  await until(() => quick.events.length === 150 && feed.subscribers.size === 1);
  slow.response.resume();
  slowSocket.socket.resume();
  await Promise.all([slow.closed, slowSocket.closed]);
  expect(slow.events.length).toBeLessThan(150);
  const back = await openStream(url, { 'last-event-id': slow.lastId });
  await until(() => back.lastId === '150');
  expect(ids([...slow.events, ...back.events])).toEqual(upTo(150));
});

test('a client that is cut off before its first event resumes where it joined', async () => {
  const { say, url } = await serve();
  say('before');
  const first = await openStream(url);
  first.close();
  say('data: meanwhile\n\nid: 99\r');

  const second = await openStream(url, { 'last-event-id': first.lastId });
  await second.seen('log');
  expect(second.events).toMatchObject([{ id: 2, data: { message: 'data: meanwhile\n\nid: 99\r' } }]);
});

test('a WebSocket gets an event once however many of its patterns match, and none after it unsubscribes', async () => {
  const { store, say, url } = await serve();
  const client = await openSocket(url);
  const round = async () => {
    store.record('p', 'task:removed', { taskId: 'a' });
    store.record('p', 'task:retry:blocked', { taskId: 'a', reason: '' });
    store.record('other', 'task:removed', { taskId: 'a' });
    say('end of the round');
    await until(() => client.events.at(-1)?.id === store.lastId());
    return ids(client.events.splice(0));
  };

  await client.ask({ type: 'subscribe', pattern: 'task:*, log, *:{removed,created}' });
  expect(await round()).toEqual([1, 4]);
  await client.ask({ type: 'subscribe', pattern: 'task:**', after: 0 });
  expect(await round()).toEqual([2, 5, 6, 8]);
  await client.ask({ type: 'unsubscribe', pattern: 'task:*,task:**,*:{removed,created}' });
  expect(await round()).toEqual([12]);
});

test('two processes that copy one mission store each event once, and none after it is deleted', async () => {
  const { home, store } = await serve();
  const other = new LogStore(home);
  const instance = { id: 'run', missionId: 'm', project: 'p' };
  const events = upTo(4).map((seq) => ({
    ...{ seq, ts: new Date(seq * 1000).toISOString(), missionId: 'm' },
    ...({ event: 'task:removed', data: { taskId: 'a' } } as const),
  }));
  for (const each of [store, other])
    each.append('key', 'm', 'agent:activity', { taskId: 'a', agentName: 'x' }, new Date(2500).toISOString());

  store.copy(instance, events.slice(0, 2), false);
  other.copy(instance, events.slice(0, 3), false);
  store.copy(instance, events.slice(1, 3), true);
  expect(store.read(0, 10).map(({ seq }) => seq)).toEqual([1, 2, null, 3]);
  store.forgetMission('m', 'p');
  other.copy(instance, events, true);
  expect(store.read(0, 10)).toMatchObject([{ id: 5, event: 'mission:deleted' }]);
});
