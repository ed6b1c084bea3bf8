import { createServer } from 'node:http';
import { fetchFor } from '../../../src/system/fetch';
import { isExempt, proxyErrorIn } from '../../../src/system/proxy';
import { closedPort, listen } from '../../support/loopback';
import { startProxy } from '../../support/proxy';

const serve = (status = 200, headers = {}) =>
  listen(createServer((_request, response) => response.writeHead(status, headers).end('served')));
const failureOf = (url: string, env: NodeJS.ProcessEnv) => fetchFor(env)(url).then(() => undefined, proxyErrorIn);

test('a request goes through the proxy with its login, until a redirect leads to this machine', async () => {
  const proxy = await startProxy();
  const port = await serve(302, { location: `http://127.0.0.1:${await serve()}` });
  const response = await fetchFor({ HTTP_PROXY: proxy.url.replace('http://', 'me:p%40ss@') })(`http://a.test:${port}`);
  expect(await response.text()).toBe('served');
  expect(proxy.asked).toEqual([`a.test:${port}`]);
  expect(proxy.login).toBe(`Basic ${btoa('me:p@ss')}`);
});

test.each([
  ['https', 403, true, /answered 403 .* a\.test.*NO_PROXY/],
  ['https', 407, true, /answered 407 .* password in https_proxy/],
  ['https', 503, false, /answered 503/],
  ['http', 403, true, /answered 403/],
  ['http', 407, true, /answered 407 .* password in http_proxy/],
])("over %s, a proxy's %d is told as the proxy's", async (scheme, refusal, lasting, message) => {
  const proxy = Object.assign(await startProxy(), { refusal });
  const failure = await failureOf(`${scheme}://a.test`, { [`${scheme}_proxy`]: proxy.url });
  expect(failure).toMatchObject({ lasting, message: expect.stringMatching(message) });
});

test("an API's own refusal comes through the proxy as it is", async () => {
  const port = await serve(403, { 'content-type': 'application/json' });
  const response = await fetchFor({ HTTP_PROXY: (await startProxy()).url })(`http://a.test:${port}`);
  expect(response.status).toBe(403);
});

test('a proxy that is down or misspelt is named, without its password', async () => {
  const down = await failureOf('https://a.test', { HTTPS_PROXY: `http://me:hush@127.0.0.1:${await closedPort()}` });
  expect(down).toMatchObject({ lasting: false, message: expect.stringMatching(/^The proxy 127.*ECONNREFUSED/) });
  const misspelt = await failureOf('https://a.test', { HTTPS_PROXY: 'ftp://me:hush@127.0.0.1' });
  expect(misspelt?.message).toMatch(/^HTTPS_PROXY is not the address of a proxy/);
  expect(`${down?.message}${misspelt?.message}`).not.toContain('hush');
});

test.each([
  ['http://localhost:8080', '', true],
  ['http://[::1]', '', true],
  ['https://api.corp.test', 'other.test, .corp.test', true],
  ['https://corp.test', '*.CORP.test', true],
  ['https://notcorp.test', 'corp.test', false],
  ['https://corp.test', 'corp.test:443', true],
  ['https://corp.test:8443', 'corp.test:443', false],
  ['http://10.1.2.3:9000', '10.0.0.0/8', true],
  ['http://11.1.2.3', '10.0.0.0/8,2.3,11.0.0.0/99', false],
  ['http://[fd00::1]', 'fd00::/8', true],
  ['https://any.test', '*', true],
  ['https://any.test', ',', false],
])('%s with NO_PROXY=%s goes direct: %s', (url, noProxy, direct) => {
  expect(isExempt(new URL(url), noProxy)).toBe(direct);
});
