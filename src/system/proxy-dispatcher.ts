import { Agent, fetch as send, ProxyAgent, type Dispatcher } from 'undici';
import { causeOf } from '../core/errors';
import { isExempt, ProxyError, proxyUrl, routesOf, type ProxyRoutes, type ProxyVariable } from './proxy';

/** Node's own `fetch` is another version of undici, which need not work with this one's dispatchers. */
export function fetchThrough(env: NodeJS.ProcessEnv, ...[url, init]: Parameters<typeof fetch>): Promise<Response> {
  return send(url as string, { ...(init as object), dispatcher: dispatcherFor(env) }) as Promise<Response>;
}

/** By routes, so that connections are reused. */
const dispatchers = new Map<string, Dispatcher>();

/** Undefined if `env` names no proxy. The way is chosen for each request, since a redirect may change the host. */
export function dispatcherFor(env: NodeJS.ProcessEnv): Dispatcher | undefined {
  const routes = routesOf(env);
  if (!routes.http && !routes.https) return undefined;
  const key = JSON.stringify(routes);
  if (!dispatchers.has(key)) dispatchers.set(key, createDispatcher(routes));
  return dispatchers.get(key);
}

function createDispatcher(routes: ProxyRoutes): Dispatcher {
  const agents = new Map<ProxyVariable, Dispatcher>();
  return new Agent().compose((direct) => (request, handler) => {
    const target = new URL(request.origin!);
    const variable = target.protocol === 'https:' ? routes.https : routes.http;
    if (!variable || isExempt(target, routes.exempt)) return direct(request, handler);
    const url = proxyUrl(variable);
    // Most proxies tunnel only to port 443, so plain HTTP is handed over as a request.
    if (!agents.has(variable)) agents.set(variable, new ProxyAgent({ uri: url.href, proxyTunnel: false }));
    return agents.get(variable)!.dispatch(request, blamingProxy(handler, url, variable, target));
  });
}

/** Turns what the proxy is to blame for into a `ProxyError`, so that no caller takes a refusal for a bad key. */
function blamingProxy(
  handler: Dispatcher.DispatchHandler,
  proxy: URL,
  { name }: ProxyVariable,
  { host }: URL,
): Dispatcher.DispatchHandler {
  const subject = `The proxy ${proxy.host} of ${name}`;
  const refusal = (status: number): ProxyError => {
    const advice = status === 407 ? `Check the user and password in ${name}` : 'Have it allowed, or add it to NO_PROXY';
    const lasting = status < 500 && status !== 408 && status !== 429;
    return new ProxyError(`${subject} answered ${status} to a request for ${host}. ${advice}.`, lasting);
  };
  let connected = false;
  return {
    onRequestStart(...args) {
      connected = true;
      handler.onRequestStart?.(...args);
    },
    onResponseStart(controller, status, headers, ...rest) {
      // A proxy that reads the request refuses with a page, where an API would send JSON or XML.
      if (status === 403 && !/json|xml/.test(String(headers['content-type']))) controller.abort(refusal(status));
      else handler.onResponseStart?.(controller, status, headers, ...rest);
    },
    onResponseData: (...args) => handler.onResponseData?.(...args),
    onResponseEnd: (...args) => handler.onResponseEnd?.(...args),
    onResponseError(controller, error: NodeJS.ErrnoException) {
      const status = /^Proxy [\w ]+\((\d{3})\)/.exec(error.message)?.[1];
      const { code = causeOf(error) } = error;
      let cause: Error = error;
      if (status) cause = refusal(Number(status));
      else if (!connected && /CERT|SIGNATURE/.test(code)) {
        const advice = 'If the proxy inspects TLS, name its certificate in NODE_EXTRA_CA_CERTS';
        cause = new ProxyError(`${subject} led to no trusted certificate for ${host}: ${code}. ${advice}.`, true);
      } else if (!connected) cause = new ProxyError(`${subject} gave no connection for ${host}: ${code}.`, false);
      handler.onResponseError?.(controller, cause);
    },
  };
}
