import { createServer, request } from 'node:http';
import { connect } from 'node:net';
import { listen } from './loopback';

/** An HTTP proxy on loopback, to which every host is 127.0.0.1. It refuses with `refusal` while that is set. */
export async function startProxy() {
  const asked: string[] = [];
  const server = createServer((incoming, outgoing) => {
    const { host, port, pathname, search } = new URL(incoming.url!);
    asked.push(host);
    proxy.login = incoming.headers['proxy-authorization'];
    if (proxy.refusal) return void outgoing.writeHead(proxy.refusal, { 'content-type': 'text/html' }).end('<p>No</p>');
    const { method, headers } = incoming;
    const onward = request({ host: '127.0.0.1', port, path: pathname + search, method, headers }, (answer) =>
      answer.pipe(outgoing.writeHead(answer.statusCode!, answer.headers)),
    );
    incoming.pipe(onward.on('error', () => outgoing.writeHead(502).end()));
  });
  server.on('connect', ({ url }, socket) => {
    asked.push(url!);
    socket.on('error', () => {});
    if (proxy.refusal) return void socket.end(`HTTP/1.1 ${proxy.refusal} No\r\n\r\n`);
    const onward = connect(Number(url!.split(':').at(-1)), '127.0.0.1', () => socket.write('HTTP/1.1 200 OK\r\n\r\n'));
    socket.pipe(onward.on('error', () => socket.destroy())).pipe(socket);
  });
  const proxy = {
    url: `http://127.0.0.1:${await listen(server)}`,
    asked,
    login: undefined as string | undefined,
    refusal: 0,
  };
  return proxy;
}
