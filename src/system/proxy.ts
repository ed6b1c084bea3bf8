// The proxy that HTTPS_PROXY, HTTP_PROXY and NO_PROXY name.
import { BlockList, isIP } from 'node:net';
import { EnvironmentError } from '../core/errors';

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

export interface ProxyVariable {
  name: string;
  value: string;
}

export interface ProxyRoutes {
  http?: ProxyVariable;
  https?: ProxyVariable;
  exempt: string;
}

/** For people: the proxies in use, with no password. Throws if a variable holds no proxy's address. */
export function describeProxies(env: NodeJS.ProcessEnv): string | undefined {
  const { http, https, exempt } = routesOf(env);
  const named = [...new Set([https, http])].flatMap((proxy) =>
    proxy ? `${proxyUrl(proxy).host} (${proxy.name})` : [],
  );
  return named.length > 0 ? `${named.join(' and ')}, except for loopback${exempt && ` and ${exempt}`}` : undefined;
}

export function routesOf(env: NodeJS.ProcessEnv): ProxyRoutes {
  // The lower-case form wins, as in curl.
  const read = (upper: string): ProxyVariable | undefined => {
    const name = [upper.toLowerCase(), upper].find((form) => env[form]?.trim());
    return name ? { name, value: env[name]!.trim() } : undefined;
  };
  const http = read('HTTP_PROXY');
  return { http, https: read('HTTPS_PROXY') ?? http, exempt: read('NO_PROXY')?.value ?? '' };
}

export function proxyUrl({ name, value }: ProxyVariable): URL {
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
