// `unknot up`, and the clients that a user would point at it.
import { once } from 'node:events';
import { get, request, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { WebSocket } from 'ws';
import type { Project } from './cli';
import { until } from './until';

/** Returns once the API answers. Paths that start with no slash are under the project's prefix. */
export async function startUp(cli: Project, args: string[] = [], env: NodeJS.ProcessEnv = {}) {
  const up = cli.start(['up', ...(args.includes('--port') ? [] : ['--port', '0']), ...args], env);
  await until(() => /API ready.*\n/.test(up.stderr) || up.child.exitCode !== null, 'the API');
  const [, url, project] = /API ready at (\S+)\/api\/v1, for project "(.*)"/.exec(up.stderr) ?? [];
  if (!url) throw new Error(`up did not start: ${up.stderr}`);
  const token = env.UNKNOT_TOKEN ?? cli.env.UNKNOT_TOKEN ?? cli.read('.unknot/token');
  const signed = { authorization: `Bearer ${token}` };
  const urlOf = (path: string) =>
    path.startsWith('/') ? url + path : `${url}/api/v1/projects/${encodeURIComponent(project!)}/${path}`;

  /** Sends exactly these headers, which `fetch` would not. */
  async function send(method: string, path: string, headers: Record<string, string>, body?: string | Buffer) {
    const sent = request(urlOf(path), { method, headers, agent: false }).on('error', () => {});
    const [response] = (await once(sent.end(body), 'response')) as [IncomingMessage];
    const content = await text(response);
    const isJson = content && response.headers['content-type']?.includes('json');
    return { status: response.statusCode!, headers: response.headers, body: isJson ? JSON.parse(content) : content };
  }

  const call = (method: string, path: string, body?: unknown) =>
    send(method, path, { ...signed, 'content-type': 'application/json' }, JSON.stringify(body));

  async function ok(method: string, path: string, body?: unknown) {
    const answer = await call(method, path, body);
    if (answer.status >= 300) throw new Error(`${method} ${path}: ${answer.status} ${JSON.stringify(answer.body)}`);
    return answer.body;
  }

  return {
    process: up,
    url,
    port: new URL(url).port,
    token,
    link: /Dashboard: (\S+)/.exec(up.stderr)![1]!,
    signed,
    urlOf,
    send,
    call,
    get: (path: string) => ok('GET', path),
    post: (path: string, body?: unknown) => ok('POST', path, body),
    sse: (path = 'events', headers = {}) => openStream(urlOf(path), { ...signed, ...headers }),
    ws: (path = 'ws', headers: object = signed) => openSocket(urlOf(path), headers),
  };
}

export type Up = Awaited<ReturnType<typeof startUp>>;

function inbox() {
  const events: any[] = [];
  const seen = (name: string, test: (event: any) => unknown = () => true) =>
    until(() => events.find((each) => each.event === name && test(each)), name);
  return { events, seen };
}

/** Reads server-sent events as a browser does: a block that was cut off does not count. */
export async function openStream(url: string, headers: Record<string, string> = {}) {
  const [response] = (await once(get(url, { headers, agent: false }), 'response')) as [IncomingMessage];
  if (response.statusCode !== 200) throw new Error(`${response.statusCode} ${await text(response)}`);
  const closed = new Promise((resolve) => response.on('error', () => {}).on('close', resolve));
  const stream = { ...inbox(), response, closed, lastId: '', close: () => void response.destroy() };
  let rest = '';
  response.setEncoding('utf8').on('data', (chunk) => {
    const blocks = (rest + chunk).split('\n\n');
    rest = blocks.pop()!;
    for (const line of blocks.flatMap((block) => block.split('\n'))) {
      if (line.startsWith('id: ')) stream.lastId = line.slice(4);
      if (line.startsWith('data: ')) stream.events.push(JSON.parse(line.slice(6)));
    }
  });
  await until(() => stream.lastId, 'the first id');
  return stream;
}

export async function openSocket(url: string, headers: object = {}) {
  const socket = new WebSocket(url, { headers: { ...headers } });
  const received = inbox();
  const replies: any[] = [];
  socket.on('message', (data) => {
    const message = JSON.parse(String(data));
    (message.type ? replies : received.events).push(message);
  });
  await once(socket, 'open');
  return {
    ...received,
    socket,
    closed: new Promise((resolve) => socket.on('error', () => {}).on('close', resolve)),
    /** Sends a message and waits for the reply. */
    ask(message: object | string) {
      socket.send(typeof message === 'string' ? message : JSON.stringify({ ...message, ack: true }));
      return until(() => replies.shift(), 'a reply');
    },
  };
}
