// The API runs commands, and any web page can send requests to loopback. So each request must name this server (against
// DNS rebinding), come from no other page (against forged requests) and carry the token.
import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import { parse, serialize } from 'hono/utils/cookie';
import { InputError } from '../core/errors';
import { head } from '../core/text';
import { ApiError } from './errors';

const LOOPBACK_NAMES = ['localhost', '127.0.0.1', '[::1]'];
const COOKIE_SECONDS = 30 * 24 * 3600;

export interface AccessSettings {
  token: string;
  /** The address that the server listens on. */
  host: string;
  /** Further names by which it is reached. */
  allowedHosts: string[];
}

export class Access {
  private readonly names: Set<string>;
  private readonly cookie: { name: string; value: string };

  constructor(private readonly settings: AccessSettings) {
    const { token, host, allowedHosts } = settings;
    this.names = new Set([...LOOPBACK_NAMES, ...[host, ...allowedHosts].map(hostName)]);
    const derive = (purpose: string): string => createHmac('sha256', token).update(purpose).digest('hex');
    // Cookies ignore ports, so the servers of two folders need different names.
    this.cookie = { name: `unknot-${derive('name').slice(0, 8)}`, value: derive('cookie') };
  }

  checkSource({ host = '', origin }: IncomingHttpHeaders): void {
    const name = /^[\w.:[\]-]+$/.test(host) ? URL.parse(`http://${host}`)?.hostname : undefined;
    if (!name || !(this.names.has(name) || this.isOwnAddress(name))) {
      const advice = 'To serve under another name, run "unknot up --allow-host NAME".';
      throw new ApiError('forbidden', `The Host "${head(host, 200)}" is not this server. ${advice}`);
    }
    if (origin === undefined) return;
    const page = /^https?:/.test(origin) ? URL.parse(origin) : null;
    if (page && page.host === URL.parse(`${page.protocol}//${host}`)?.host) return;
    throw new ApiError(
      'forbidden',
      `Requests from the Origin "${head(origin, 200)}" are refused: it is not this server.`,
    );
  }

  checkToken(headers: IncomingHttpHeaders): void {
    const given = [/^Bearer +(.+)$/i.exec(headers.authorization ?? '')?.[1], headers['x-api-key']];
    const { name, value } = this.cookie;
    if (given.some((token) => same(token, this.settings.token))) return;
    if (same(parse(headers.cookie ?? '', name)[name], value)) return;
    throw refusal(given.some(Boolean) ? 'The token is wrong.' : 'A token is needed.');
  }

  /** Returns the Set-Cookie header for a browser that has the token. */
  signIn(token: string, secure: boolean): string {
    if (!same(token, this.settings.token)) throw refusal('The token is wrong.');
    const { name, value } = this.cookie;
    // Lax, since a browser withholds a Strict cookie after a link from another site, and no GET changes anything.
    return serialize(name, value, { path: '/', httpOnly: true, sameSite: 'Lax', maxAge: COOKIE_SECONDS, secure });
  }

  /** A server on every interface has addresses that it cannot know, and an address cannot be rebound. */
  private isOwnAddress(name: string): boolean {
    return isEveryInterface(this.settings.host) && isIP(name.replace(/^\[|\]$/g, '')) !== 0;
  }
}

export function isEveryInterface(host: string): boolean {
  return ['0.0.0.0', '[::]'].includes(hostName(host));
}

/** As it is written in a URL. */
export function hostName(given: string): string {
  const text = isIP(given) === 6 ? `[${given}]` : given;
  const name = /^([\p{L}\p{N}_.-]+|\[[\da-f:.]+\])$/iu.test(text) ? URL.parse(`http://${text}`)?.hostname : undefined;
  if (name) return name;
  throw new InputError(
    `"${head(given, 200)}" is not a host name or an IP address. Give it with no scheme and no port.`,
  );
}

function same(given: unknown, secret: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return typeof given === 'string' && timingSafeEqual(digest(given), digest(secret));
}

function refusal(cause: string): ApiError {
  const advice = 'Open the link that "unknot up" printed, or send the token as "Authorization: Bearer" or "x-api-key".';
  return new ApiError('unauthorized', `${cause} ${advice}`);
}
