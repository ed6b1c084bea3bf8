// Which hosts a confined task may reach.

const RULE = /^(\*|(?:\*\.)?[\w-]+(?:\.[\w-]+)*|\[[\da-f:]+\])(?::(\d{1,5}))?$/i;

export interface Destination {
  /** As a URL would have it: in lower case, and an address in its usual form. */
  host: string;
  port: number;
}

const isAddress = (host: string): boolean => /^[\d.]+$|^\[/.test(host);

/** All names of this machine count as one. */
function unified(host: string): string {
  const name = host.toLowerCase().replace(/\.$/, '');
  return /(^|\.)localhost$|^127\.[\d.]+$|^0\.0\.0\.0$|^\[::(1|ffff:7f[\da-f:]+)?\]$/.test(name) ? 'localhost' : name;
}

function parse(rule: string): { host: string; port?: number } {
  const [, host = '', port] = RULE.exec(rule) ?? [];
  return { host: unified(host), port: port ? Number(port) : undefined };
}

export function hostRuleFault(rule: string): string | undefined {
  const { host, port } = parse(rule);
  if (!host) return 'must be a host such as example.com, *.example.com or localhost:5432, with no scheme and no path';
  if (port === 0 || (port ?? 0) > 65_535) return 'has a port that is not between 1 and 65535';
  return host === 'localhost' && !port ? 'must name its port on this machine, as in localhost:5432' : undefined;
}

/** A wildcard stands for names only, so it never opens this machine or an address. */
export function matches(rules: string[], destination: Destination): boolean {
  const name = unified(destination.host);
  return rules.map(parse).some(({ host, port = destination.port }) => {
    if (port !== destination.port) return false;
    return host.startsWith('*')
      ? name !== 'localhost' && !isAddress(name) && name.endsWith(host.slice(1))
      : host === name;
  });
}

export function localPorts(rules: string[]): number[] {
  return rules.map(parse).flatMap(({ host, port }) => (host === 'localhost' && port ? port : []));
}

/** The shortest rule that allows it. */
export function ruleFor({ host, port }: Destination): string {
  const name = unified(host);
  return name !== 'localhost' && (port === 80 || port === 443) ? name : `${name}:${port}`;
}

/** As `host:port`. What is no URL is left out. */
export function hostsIn(...urls: (string | undefined)[]): string[] {
  return urls.flatMap((text = '') => {
    if (!URL.canParse(text)) return [];
    const { hostname, port, protocol } = new URL(text);
    return `${hostname}:${port || (protocol === 'https:' ? 443 : 80)}`;
  });
}
