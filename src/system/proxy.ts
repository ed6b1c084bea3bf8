// HTTP through the proxy that HTTPS_PROXY, HTTP_PROXY and NO_PROXY name. Without one, nothing here loads a library.
import { BlockList, isIP } from 'node:net';
import type { Dispatcher } from 'undici';
import { causeOf, EnvironmentError } from '../core/errors';

/** To a proxy, these would mean its own machine. */
const LOOPBACK = 'localhost,127.0.0.0/8,0.0.0.0,::1';
const SCHEMES = ['http:', 'https:', 'socks:', 'socks5:'];

/** A request got no further than the proxy. The message holds no password, and nothing that the proxy wrote. */
export class ProxyError extends EnvironmentError {
  constructor(
    message: string,
    /** Trying again will not help. */
    readonly lasting: boolean,
  ) {
    super(message);
  }
}

/** `fetch` and the SDKs wrap an error in their own. */
export function proxyErrorIn(error: unknown): ProxyError | undefined {
  if (error instanceof ProxyError) return error;
  const { cause } = (error ?? {}) as Error;
  return cause ? proxyErrorIn(cause) : undefined;
}

/** A `fetch` that follows the proxy variables of `env`. Give it a URL, not a `Request`. */
export function fetchFor(env: NodeJS.ProcessEnv): typeof fetch {
  const dispatcher = dispatcherFor(env);
  if (!dispatcher) return fetch;
  // Node's own `fetch` is another version of undici, which need not work with this one's dispatchers.
  const { fetch: send } = undici();
  return (url, init) => send(url as string, { ...(init as object), dispatcher }) as Promise<Response>;
}

function undici(): typeof import('undici') {
  return module.require('undici') as typeof import('undici');
}

interface Variable {
  name: string;
  value: string;
}

interface Routes {
  http?: Variable;
  https?: Variable;
  exempt: string;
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

/** For people: the proxies in use, with no password. Throws if a variable holds no proxy's address. */
export function describeProxies(env: NodeJS.ProcessEnv): string | undefined {
  const { http, https, exempt } = routesOf(env);
  const named = [...new Set([https, http])].flatMap((proxy) =>
    proxy ? `${proxyUrl(proxy).host} (${proxy.name})` : [],
  );
  return named.length > 0 ? `${named.join(' and ')}, except for loopback${exempt && ` and ${exempt}`}` : undefined;
}

function routesOf(env: NodeJS.ProcessEnv): Routes {
  // The lower-case form wins, as in curl.
  const read = (upper: string): Variable | undefined => {
    const name = [upper.toLowerCase(), upper].find((form) => env[form]?.trim());
    return name ? { name, value: env[name]!.trim() } : undefined;
  };
  const http = read('HTTP_PROXY');
  return { http, https: read('HTTPS_PROXY') ?? http, exempt: read('NO_PROXY')?.value ?? '' };
}

function createDispatcher(routes: Routes): Dispatcher {
  const { Agent, ProxyAgent } = undici();
  const agents = new Map<Variable, Dispatcher>();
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

function proxyUrl({ name, value }: Variable): URL {
  const text = value.includes('://') ? value.replace(/^socks5h:/i, 'socks5:') : `http://${value}`;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && SCHEMES.includes(url.protocol)) return url;
  throw new ProxyError(`${name} is not the address of a proxy. Write http://[USER:PASSWORD@]HOST:PORT.`, true);
}

/** Of `host:port`. */
export function isLoopback(address: string): boolean {
  return URL.canParse(`http://${address}`) && isExempt(new URL(`http://${address}`), '');
}

/** An entry of NO_PROXY is `*`, a host with its subdomains, an address or a range, and may end in a port. */
export function isExempt(target: URL, noProxy: string): boolean {
  const host = target.hostname.replace(/^\[|\]$|\.$/g, '');
  const port = target.port || (target.protocol === 'https:' ? '443' : '80');
  return `${LOOPBACK},${noProxy}`.split(/[\s,]+/).some((entry) => {
    const [, name = entry, onlyPort = port] =
      /^\[(.+)\](?::(\d+))?$/.exec(entry) ?? /^([^:]+):(\d+)$/.exec(entry) ?? [];
    const domain = name.replace(/^\*?\./, '').toLowerCase();
    return (
      onlyPort === port && (name === '*' || (isIP(host) ? isInRange(host, name) : `.${host}`.endsWith(`.${domain}`)))
    );
  });
}

function isInRange(address: string, range: string): boolean {
  const [family, longest] = isIP(address) === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const);
  const [, first = '', bits = longest] = /^([^/]*)(?:\/(\d+))?$/.exec(range) ?? [];
  if (isIP(first) !== isIP(address) || Number(bits) > longest) return false;
  const subnet = new BlockList();
  subnet.addSubnet(first, Number(bits), family);
  return subnet.check(address, family);
}

/** Turns what the proxy is to blame for into a `ProxyError`, so that no caller takes a refusal for a bad key. */
function blamingProxy(
  handler: Dispatcher.DispatchHandler,
  proxy: URL,
  { name }: Variable,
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
