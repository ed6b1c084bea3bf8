// A client of the Agent Client Protocol: `node main.js <call as JSON>`, with the prompt on stdin. It starts the agent,
// sees one prompt through, and prints what happens as lines of JSON for its runner. SIGINT cancels the prompt.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Readable, Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { client, methods, ndJsonStream } from '@agentclientprotocol/sdk';
import type { AcpLine } from '../runner/streams/acp';
import type { AcpCall } from './call';
import { failureOf, outcomeOf } from './outcome';
import { openSession } from './session';
import { Turn } from './turn';

/** How long the agent gets to save its session and exit, once its stdin has ended. The runner then stops it. */
const EXIT_TIME = 1000;

async function main(call: AcpCall): Promise<number> {
  const prompt = await text(process.stdin);
  const script = call.args.length > 0 ? `${call.command.trimEnd()} "$@"` : call.command;
  const child = spawn('/bin/sh', ['-c', '--', script, 'sh', ...call.args], { stdio: ['pipe', 'pipe', 'inherit'] });
  const exited = once(child, 'exit') as Promise<[code: number | null]>;
  child.stdin.on('error', () => {});

  const turn = new Turn(call, print, () => cancel());
  const connection = client({ name: 'unknot' })
    .onRequest(methods.client.session.requestPermission, ({ params }) => turn.decide(params))
    .onNotification(methods.client.session.update, ({ params }) => turn.hear(params.update))
    .connect(ndJsonStream(Writable.toWeb(child.stdin), Readable.toWeb(child.stdout) as ReadableStream<Uint8Array>));
  const { agent } = connection;
  // A process that the agent left behind may hold its stdout open.
  void exited.then(() => sleep(EXIT_TIME)).then(() => connection.close());

  let cancel = (): void => connection.close();
  process.on('SIGINT', () => turn.cancel());
  let line: AcpLine | undefined;
  try {
    const sessionId = await openSession(agent, call);
    print({ sessionId });
    cancel = () => void agent.notify(methods.agent.session.cancel, { sessionId }).catch(() => {});
    turn.begin();
    line = outcomeOf(
      await agent.request(methods.agent.session.prompt, { sessionId, prompt: [{ type: 'text', text: prompt }] }),
    );
  } catch (error) {
    // If the agent has gone, its exit code and its stderr say more than the closed connection does.
    if (!connection.signal.aborted) line = failureOf(error);
  }
  turn.end(line);
  child.stdin.end();
  const [code] = await Promise.race([exited, sleep(EXIT_TIME, [0])]);
  return line ? 0 : (code ?? 1);
}

function print(line: AcpLine): void {
  process.stdout.write(`${JSON.stringify(line)}\n`);
}

void main(JSON.parse(process.argv[2]!)).then((code) => process.stdout.write('', () => process.exit(code)));
