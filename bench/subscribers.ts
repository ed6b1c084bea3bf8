// From an event's own timestamp to its arrival at a client of `unknot up`, which has the embedded server and the worker.
import { once } from 'node:events';
import { get } from 'node:http';
import type { Readable } from 'node:stream';
import { WebSocket } from 'ws';
import { startUp, type Up } from '../test/support/up';
import { project } from '../test/support/cli';
import { until } from '../test/support/until';
import { median, ms, percentile } from './figures';
import { fanOut, range } from './rig';

const SUBSCRIBERS = 200;
const TASKS = 1000;

const EVENT_HEAD = /"seq":(\d+),"ts":"([^"]+)","missionId":"bench","event":"([^"]+)"/g;
const HEAD_LENGTH = 120;
const READING_DELAY = 2000;

/** All clients share one thread, so each notes when bytes came and reads them later, out of the others' way. */
class Reader {
  readonly delays: number[] = [];
  /** Events that were missed, repeated or out of order. */
  faults = 0;
  lastSeq = 0;
  hasEnd = false;
  private rest = '';

  listen(stream: Readable) {
    stream.on('error', () => {});
    stream.on('data', (bytes: Buffer) => {
      const at = Date.now();
      setTimeout(() => this.read(bytes, at), READING_DELAY);
    });
  }

  private read(bytes: Buffer, at: number) {
    const text = this.rest + bytes.toString('latin1');
    let end = text.length - HEAD_LENGTH;
    for (const { 0: head, 1: seq, 2: ts, 3: event, index } of text.matchAll(EVENT_HEAD)) {
      this.delays.push(at - Date.parse(ts));
      if (Number(seq) !== this.lastSeq + 1) this.faults++;
      this.lastSeq = Number(seq);
      this.hasEnd ||= event === 'mission:completed';
      end = Math.max(end, index + head.length);
    }
    this.rest = text.slice(Math.max(0, end));
  }
}

async function bySse(up: Up, reader: Reader) {
  const [response] = await once(get(up.urlOf('events'), { headers: up.signed, agent: false }), 'response');
  reader.listen(response);
}

async function byWebSocket(up: Up, reader: Reader) {
  const client = new WebSocket(up.urlOf('ws'), { headers: up.signed });
  const [[{ socket }]] = await Promise.all([once(client, 'upgrade'), once(client, 'open')]);
  client.on('error', () => {}).send(JSON.stringify({ type: 'subscribe', pattern: '*', ack: true }));
  await once(client, 'message');
  // A server's frames are not masked, so events can be found in the bytes as they are.
  reader.listen(socket.removeAllListeners('data'));
}

export async function subscribers() {
  const cli = await project();
  try {
    const up = await startUp(cli);
    const readers = range(SUBSCRIBERS).map(() => new Reader());
    await Promise.all(readers.map((reader, index) => (index % 2 ? bySse : byWebSocket)(up, reader)));
    await up.post('missions', { id: 'bench', start: true, mission: fanOut(TASKS) });
    await until(() => readers.every(({ hasEnd }) => hasEnd), 'every subscriber to hear the end', 15 * 60_000);
    if (!(await up.get('missions/bench')).allPassed) throw new Error('The mission failed');

    const delays = readers.flatMap((reader) => reader.delays);
    const faults = readers.reduce((sum, reader) => sum + reader.faults, 0);
    const work = `${SUBSCRIBERS} subscribers, half SSE and half WebSocket, on a mission of 1,000 tasks`;
    const events = readers[0].lastSeq.toLocaleString('en-US');
    return [
      [
        `${work}: event to client`,
        `p95 ${ms(percentile(delays, 0.95))}, median ${ms(median(delays))}`,
        'p95 under 500 ms',
      ],
      [`The same: events lost or repeated, of ${events} each`, String(faults), '0'],
    ];
  } finally {
    await cli.close();
  }
}
