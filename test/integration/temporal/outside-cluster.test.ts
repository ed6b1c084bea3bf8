import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { createSecureServer } from 'node:http2';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { createServer as createTlsServer } from 'node:tls';
import { EnvironmentError } from '../../../src/core/errors';
import { workflowUrl } from '../../../src/temporal/cluster';
import { Home } from '../../../src/system/home';
import { outsideCluster } from '../../../src/temporal/outside-cluster';
import { openTemporal } from '../../../src/temporal/open';
import { tempFolder } from '../../support/folders';
import { startTemporal } from '../../support/temporal';
import { closedPort, listen } from '../../support/loopback';

const configFile = (text: string) => join(tempFolder({ 'temporal.toml': text }), 'temporal.toml');

describe('choosing', () => {
  test.each([
    ['nothing', {}],
    ['empty variables', { TEMPORAL_ADDRESS: '', TEMPORAL_API_KEY: '' }],
    ['the default namespace', { TEMPORAL_NAMESPACE: 'default' }],
    ['a file of comments', { TEMPORAL_CONFIG_FILE: configFile('# no profile yet\n') }],
    ['a profile that is not chosen', { TEMPORAL_CONFIG_FILE: configFile('[profile.prod]\naddress = "a:1"') }],
  ])('%s leaves the embedded server in use', async (_, env) => expect(await outsideCluster(env)).toBeUndefined());

  test('a profile names the cluster, and a variable overrides it', async () => {
    const TEMPORAL_CONFIG_FILE = configFile('[profile.prod]\naddress = "a:1"\nnamespace = "n"\napi_key = "k"');
    expect(await outsideCluster({ TEMPORAL_CONFIG_FILE, TEMPORAL_PROFILE: 'prod', TEMPORAL_NAMESPACE: 'm' })).toEqual({
      address: 'a:1',
      namespace: 'm',
      embedded: false,
      connectionOptions: { apiKey: 'k', tls: true },
    });
  });

  test("the default profile in the user's folder is found", async () => {
    const folder = process.platform === 'darwin' ? 'Library/Application Support' : '.config';
    const HOME = tempFolder({ [`${folder}/temporalio/temporal.toml`]: '[profile.default]\naddress = "a:1"' });
    expect((await outsideCluster({ HOME }))?.address).toBe('a:1');
  });

  test('settings that name no cluster are refused, without quoting the file', async () => {
    await expect(outsideCluster({ TEMPORAL_API_KEY: 'k' })).rejects.toThrow('but no address');
    await expect(outsideCluster({ TEMPORAL_PROFILE: 'gone' })).rejects.toThrow("'gone' not found");
    const TEMPORAL_CONFIG_FILE = configFile('[profile.default]\napi_key = "secret');
    await expect(outsideCluster({ TEMPORAL_CONFIG_FILE })).rejects.toThrow(/^(?!.*secret).*temporal\.toml/s);
  });

  test('the Web UI is the one named, else that of Temporal Cloud, else unknown', async () => {
    const url = async (env: NodeJS.ProcessEnv) =>
      workflowUrl((await outsideCluster({ TEMPORAL_NAMESPACE: 'n', ...env }))!, 'a/b?');
    const page = '/namespaces/n/workflows/a%2Fb%3F';
    expect(await url({ TEMPORAL_ADDRESS: 'a:1', UNKNOT_TEMPORAL_UI: 'http://ui/' })).toBe(`http://ui${page}`);
    expect(await url({ TEMPORAL_ADDRESS: 'n.acct.tmprl.cloud:7233' })).toBe(`https://cloud.temporal.io${page}`);
    expect(await url({ TEMPORAL_ADDRESS: 'a:1' })).toBeUndefined();
  });
});

describe('connecting', () => {
  const home = Home.of(tempFolder(), {});
  const [keyFile, certFile] = ['key', 'cert'].map((name) => join(tempFolder(), name));
  const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost'.split(' ');
  execFileSync('openssl', [...request, '-keyout', keyFile, '-out', certFile], { stdio: 'ignore' });
  const identity = { key: readFileSync(keyFile), cert: readFileSync(certFile) };
  const trust = { TEMPORAL_TLS_SERVER_CA_CERT_PATH: certFile, TEMPORAL_TLS_SERVER_NAME: 'localhost' };

  let server: Awaited<ReturnType<typeof startTemporal>>;
  beforeAll(async () => void (server = await startTemporal()));
  afterAll(() => server.teardown());

  async function refusal(env: NodeJS.ProcessEnv) {
    const error = await openTemporal(home, env).catch((error) => error);
    expect(error).toBeInstanceOf(EnvironmentError);
    expect(error.message).toContain(env.TEMPORAL_ADDRESS);
    return error.message;
  }

  test('a cluster behind mutual TLS is used, and no state folder is made', async () => {
    const options = { ...identity, ca: identity.cert, requestCert: true, ALPNProtocols: ['h2'] };
    const gateway = createTlsServer(options, (socket) => {
      const inner = connect(Number(server.address.split(':')[1]), '127.0.0.1').unref();
      socket.on('error', () => {}).pipe(inner.on('error', () => {}));
      inner.pipe(socket);
    });
    const temporal = await openTemporal(home, {
      ...trust,
      TEMPORAL_ADDRESS: `127.0.0.1:${await listen(gateway)}`,
      TEMPORAL_TLS_CLIENT_CERT_PATH: certFile,
      TEMPORAL_TLS_CLIENT_KEY_PATH: keyFile,
    });
    await temporal.client.workflow.start('anything', { workflowId: 'outside', taskQueue: 'nobody' });
    await temporal.close();
    expect((await server.client.workflow.getHandle('outside').describe()).type).toBe('anything');
    expect(existsSync(home.path)).toBe(false);
  });

  test('a missing namespace is named', async () => {
    expect(await refusal({ TEMPORAL_ADDRESS: server.address, TEMPORAL_NAMESPACE: 'gone' })).toMatch(
      'no namespace "gone"',
    );
  });

  test('an API key is sent, and its refusal is explained without it', async () => {
    const keys: unknown[] = [];
    const gateway = createSecureServer(identity).on('stream', (stream, headers) => {
      keys.push(headers.authorization);
      stream.respond({ 'content-type': 'application/grpc', 'grpc-status': 16 }, { endStream: true });
    });
    const TEMPORAL_ADDRESS = `127.0.0.1:${await listen(gateway)}`;
    const message = await refusal({ ...trust, TEMPORAL_ADDRESS, TEMPORAL_API_KEY: 'dummy-key' });
    expect(keys[0]).toBe('Bearer dummy-key');
    expect(message).toMatch(/refused access.*TEMPORAL_API_KEY/);
    expect(message).not.toContain('dummy-key');
  });

  test('a closed port and a silent one are both reported', async () => {
    const ports = [await closedPort(), await listen(createServer())];
    const [closed, silent] = await Promise.all(ports.map((port) => refusal({ TEMPORAL_ADDRESS: `127.0.0.1:${port}` })));
    expect(closed).toMatch(/Cannot reach.*ECONNREFUSED/);
    expect(silent).toMatch(/Cannot reach.*no answer/);
  });
});
