// A Messages API on loopback, for the real SDK to talk to. A script plays the model.
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text as readText } from 'node:stream/consumers';
import { describeRequest, type ModelRequest } from './request';
import { respond, sendError, type ModelReply } from './response';
import { describeResponsesRequest, respondAsResponses } from './responses-api';
import { findFault } from './rules';

export type { ModelReply, ModelRequest };
export { codexConfig } from './responses-api';

/** A string is short for `{ text }`. */
export type ModelScript = (request: ModelRequest) => ModelReply | string | Promise<ModelReply | string>;

export type ModelStandIn = Awaited<ReturnType<typeof startModel>>;

const KEY = 'sk-ant-stand-in-0123456789';

/** `contextWindow` is in tokens, of which the stand-in counts one for every four bytes. */
export async function startModel(script: ModelScript, { contextWindow = 200_000 } = {}) {
  /** What reached the script, in order. */
  const requests: ModelRequest[] = [];
  /** Why the other requests were turned away, and what the script threw. */
  const rejections: string[] = [];

  async function serve(incoming: IncomingMessage, response: ServerResponse) {
    const reject = (status: number, message: string) => {
      rejections.push(message);
      sendError(response, { status, message });
    };
    const { method, url = '', headers } = incoming;
    try {
      const json = await readText(incoming);
      const isCodex = url === '/v1/responses';
      if (method !== 'POST' || !(isCodex || url.split('?')[0] === '/v1/messages'))
        return reject(404, `No route ${method} ${url}`);
      const key = headers['x-api-key'] ?? headers.authorization?.replace('Bearer ', '');
      if (key !== KEY) return reject(401, 'invalid x-api-key');
      if (!isCodex && !headers['anthropic-version']) return reject(400, 'anthropic-version: header is required');
      const body = JSON.parse(json);
      const fault = !isCodex && findFault(body, { contextWindow, beta: 'anthropic-beta' in headers });
      if (fault) return reject(400, fault);

      const request = (isCodex ? describeResponsesRequest : describeRequest)(body, requests.length);
      requests.push(request);
      const reply = await script(request);
      (isCodex ? respondAsResponses : respond)(response, request, typeof reply === 'string' ? { text: reply } : reply);
    } catch (error) {
      // A 400, because a client would retry a 500 and hide the broken script.
      reject(400, String(error));
    }
  }

  const server = createServer(serve).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return {
    url,
    env: { ANTHROPIC_BASE_URL: url, ANTHROPIC_API_KEY: KEY },
    requests,
    rejections,
    async close() {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
    },
  };
}
