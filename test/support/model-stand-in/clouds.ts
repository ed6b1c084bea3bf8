// Bedrock's and Vertex's ways into the Messages API, on loopback and in front of a stand-in. They turn away a request
// that does not have the documented form.
import { createServer, type IncomingHttpHeaders } from 'node:http';
import { text as readText } from 'node:stream/consumers';
import { crc32 } from 'node:zlib';
import { listen } from '../loopback';
import type { ModelStandIn } from '.';

const CLOUDS = [
  { path: /^\/model\/([^/]+)\/invoke-with-response-stream$/, version: 'bedrock-2023-05-31', absent: ['stream'] },
  {
    path: /^\/v1\/projects\/[^/]+\/locations\/[^/]+\/publishers\/anthropic\/models\/([^/]+):streamRawPredict$/,
    version: 'vertex-2023-10-16',
    absent: [],
  },
];

/** The variables hold dummy credentials, so no SDK looks for any elsewhere. */
export async function startClouds(model: ModelStandIn) {
  const requests: { path: string; headers: IncomingHttpHeaders; body: any }[] = [];
  const server = createServer(async (incoming, response) => {
    const { url: path = '', headers } = incoming;
    const body = JSON.parse(await readText(incoming));
    requests.push({ path, headers, body });
    const refuse = (status: number, message: string) =>
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify({ message }));
    const cloud = CLOUDS.find((each) => each.path.test(path));
    if (!cloud) return refuse(404, `No route ${path}`);
    const { anthropic_version, ...rest } = body;
    if (anthropic_version !== cloud.version) return refuse(400, `Invalid API version: ${anthropic_version}`);
    const extra = ['model', 'cache_control', ...cloud.absent].find((key) => key in body);
    if (extra) return refuse(400, `${extra}: Extra inputs are not permitted`);

    const answer = await fetch(`${model.url}/v1/messages`, {
      method: 'POST',
      headers: { 'x-api-key': model.env.ANTHROPIC_API_KEY, 'anthropic-version': '2023-06-01' },
      body: JSON.stringify({ ...rest, model: decodeURIComponent(cloud.path.exec(path)![1]!), stream: true }),
    });
    const text = await answer.text();
    if (!answer.ok) return refuse(answer.status, JSON.parse(text).error.message);
    if (cloud !== CLOUDS[0]) return response.writeHead(200, { 'content-type': 'text/event-stream' }).end(text);
    response.writeHead(200, { 'content-type': 'application/vnd.amazon.eventstream' });
    response.end(Buffer.concat([...text.matchAll(/^data: (.*)$/gm)].map(([, event]) => awsFrame(event!))));
  });
  const url = `http://127.0.0.1:${await listen(server)}`;
  const env = {
    ANTHROPIC_BEDROCK_BASE_URL: url,
    AWS_REGION: 'eu-west-1',
    AWS_ACCESS_KEY_ID: 'AKIADUMMYDUMMYDUMMY',
    AWS_SECRET_ACCESS_KEY: 'dummy-aws-secret',
    ANTHROPIC_VERTEX_BASE_URL: `${url}/v1`,
    ANTHROPIC_VERTEX_PROJECT_ID: 'my-project',
    CLOUD_ML_REGION: 'europe-west1',
    CLOUDSDK_AUTH_ACCESS_TOKEN: 'dummy-google-token',
  };
  return { env, requests };
}

/** One message of AWS's binary event stream: lengths, a checksum, headers of type string, the payload, a checksum. */
function awsFrame(event: string) {
  const int = (value: number) => Buffer.from(new Uint32Array([value]).buffer).reverse();
  const checked = (bytes: Buffer) => Buffer.concat([bytes, int(crc32(bytes))]);
  const fields = { ':message-type': 'event', ':event-type': 'chunk', ':content-type': 'application/json' };
  const header = ([name, value]: string[]) =>
    String.fromCharCode(name.length) + name + String.fromCharCode(7, 0, value.length) + value;
  const headers = Buffer.from(Object.entries(fields).map(header).join(''));
  const payload = Buffer.from(JSON.stringify({ bytes: Buffer.from(event).toString('base64') }));
  const prelude = checked(Buffer.concat([int(16 + headers.length + payload.length), int(headers.length)]));
  return checked(Buffer.concat([prelude, headers, payload]));
}
