import { Unknot } from '../../client/unknot';
import { InputError } from '../../core/errors';
import { registerWorker } from '../../temporal/worker-registry';
import { Access } from '../../server/access';
import { HttpListener } from '../../server/listener';
import { API } from '../../server/router';
import { Service } from '../../server/service';
import { loadToken } from '../../server/token';
import { Keys } from '../../system/encryption';
import { connected } from '../connected';
import { tell } from '../output';
import { serve, type ServeOptions } from '../serve';
import { untilSignalled } from '../signals';

interface UpOptions extends ServeOptions {
  port: string;
  host: string;
  allowHost?: string[];
  worker: boolean;
}

export function run(options: UpOptions): Promise<void> {
  const { port, host, allowHost: allowedHosts = [], worker } = options;
  if (!/^\d+$/.test(port) || Number(port) > 65_535)
    throw new InputError(`--port takes a number from 0 to 65535, not "${port}".`);
  if (!worker && (options.metrics || options.keepRunners || options.buildId))
    throw new InputError(
      '--metrics, --keep-runners and --build-id are for the worker, so they do not go with --no-worker.',
    );

  async function up(unknot: Unknot): Promise<void> {
    const { home, env } = unknot.session;
    unknot.session.lendsVariables = false;
    const token = await loadToken(home, env);
    const access = new Access({ token, host, allowedHosts });
    const listener = new HttpListener();
    await listener.listen(host, Number(port));

    const open = async (): Promise<() => Promise<void>> => {
      const { cluster, keys } = await unknot.session.temporal();
      const service = new Service(unknot, tell);
      listener.serve(service, access);
      tell(`Temporal: ${cluster.address}${cluster.uiUrl ? `, Web UI ${cluster.uiUrl}` : ''}`);
      // A token from the environment is a secret of its owner's, and stays out of logs.
      const shown = env.UNKNOT_TOKEN ? '$UNKNOT_TOKEN' : encodeURIComponent(token);
      tell(`Dashboard: ${listener.browserUrl}/?token=${shown}`);
      if (keys.isOn) tell(`Codec endpoint for the Web UI: ${listener.browserUrl}/codec/${shown}`);
      tell(`API ready at ${listener.url}${API}, for project "${service.project}"${worker ? '' : ', with no worker'}.`);
      return () => listener.close(() => service.stop());
    };
    const api = new Keys(env).isOn ? undefined : listener.url + API;
    await (worker ? serve(unknot, { ...options, api }, open) : serveAlone(unknot, open));
  }
  return connected(({ session }) => up(new Unknot(session)), { worker });
}

async function serveAlone({ session }: Unknot, open: () => Promise<() => Promise<void>>): Promise<void> {
  const signalled = untilSignalled('service');
  // Under the name of no cluster, so that `down` ends it and nothing takes it for a worker.
  const unregister = registerWorker(session.home, 'worker', 'none');
  try {
    const close = await open();
    await Promise.race([signalled, (await session.temporal()).cluster.stopped]);
    await close();
  } finally {
    unregister();
  }
}
