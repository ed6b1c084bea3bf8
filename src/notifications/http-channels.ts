import { createHmac } from 'node:crypto';
import type { Delivery } from '../core/notifications';
import type { Channel } from '../core/plan/schema';
import { head } from '../core/text';
import { proxyErrorIn } from '../system/proxy';
import { outage, refusal } from './failures';

const TIMEOUT_MS = 10_000;
/** Characters, without the markup. */
const TELEGRAM_LIMIT = 4096;

type Of<Type> = Extract<Channel, { type: Type }>;

export async function sendWebhook(channel: Of<'webhook'>, delivery: Delivery, send: typeof fetch): Promise<void> {
  const body = JSON.stringify(delivery);
  const timestamp = String(Math.floor(Date.now() / 1000));
  const own: Record<string, string> = { 'idempotency-key': delivery.id, 'x-unknot-timestamp': timestamp };
  if (channel.secret) {
    const signature = createHmac('sha256', channel.secret).update(`${timestamp}.${body}`).digest('hex');
    own['x-unknot-signature'] = `sha256=${signature}`;
  }
  await post(send, 'The webhook', channel.url, body, [
    ...Object.entries(channel.headers ?? {}),
    ...Object.entries(own),
  ]);
}

export async function sendSlack(channel: Of<'slack'>, delivery: Delivery, send: typeof fetch): Promise<void> {
  const text = escaped(unmentioning(`${headline(delivery)}\n${delivery.body}`));
  const message = { text, mrkdwn: false, unfurl_links: false, unfurl_media: false };
  await post(send, 'Slack', channel.webhookUrl, JSON.stringify(message));
}

export async function sendTelegram(channel: Of<'telegram'>, delivery: Delivery, send: typeof fetch): Promise<void> {
  const title = head(unmentioning(headline(delivery)), 500);
  const message = {
    chat_id: channel.chatId,
    text: `<b>${escaped(title)}</b>\n${escaped(head(unmentioning(delivery.body), TELEGRAM_LIMIT - 1 - title.length))}`,
    parse_mode: 'HTML',
    link_preview_options: { is_disabled: true },
  };
  const url = `${channel.apiUrl.replace(/\/$/, '')}/bot${channel.botToken}/sendMessage`;
  await post(send, 'Telegram', url, JSON.stringify(message));
}

export function headline({ severity, title }: Delivery): string {
  return severity === 'info' ? title : `[${severity}] ${title}`;
}

/** Both services read markup between angle brackets. */
const escaped = (text: string): string => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');

/** A word joiner after `@` keeps a name from being a mention. */
const unmentioning = (text: string): string => text.replace(/(?<![a-z0-9])@(?=\w)/gi, '@\u2060');

async function post(
  send: typeof fetch,
  service: string,
  address: string,
  body: string,
  headers: [string, string][] = [],
): Promise<void> {
  let response: Response;
  const { url, ...request } = buildRequest(service, address, body, headers);
  try {
    response = await send(url, { ...request, signal: AbortSignal.timeout(TIMEOUT_MS) });
  } catch (error) {
    const byProxy = proxyErrorIn(error);
    // The address may have come from a secret variable.
    const said = byProxy?.message.replace(`for ${url.host}`, "for the channel's host");
    if (said) throw (byProxy!.lasting ? refusal : outage)(`${service} could not be reached. ${said}`);
    const { name, cause } = error as Error & { cause?: NodeJS.ErrnoException };
    if (cause?.message === 'bad port') throw refusal(`${service} is on a port that HTTP clients refuse to use.`);
    const code = name === 'TimeoutError' ? 'no answer in time' : (cause?.code ?? 'network error');
    throw (/CERT|SSL|SIGNATURE/.test(code) ? refusal : outage)(`${service} could not be reached: ${code}.`);
  }

  const { status } = response;
  const wait = status === 429 || status === 503 ? await retryAfterMs(response) : undefined;
  const movedTo = status === 400 && service === 'Telegram' && (await parametersOf(response)).migrate_to_chat_id;
  if (Number.isInteger(movedTo))
    throw refusal(`Telegram answered 400: the group has a new id. Set chatId to ${movedTo}.`);
  await response.body?.cancel().catch(() => {});
  if (response.ok) return;
  if (status === 408 || status === 429 || status >= 500) throw outage(`${service} answered ${status}.`, wait);
  const advice = status < 400 ? 'Redirects are not followed; give the final URL.' : "Check the channel's settings.";
  throw refusal(`${service} answered ${status}. ${advice}`);
}

function buildRequest(
  service: string,
  address: string,
  body: string,
  extra: [string, string][],
): RequestInit & { url: URL } {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (url?.protocol !== 'https:' && url?.protocol !== 'http:') throw refusal(`${service} needs an http or https URL.`);
  try {
    const headers = new Headers({ 'content-type': 'application/json', 'user-agent': 'unknot' });
    if (url.username || url.password) {
      const login = decodeURIComponent(`${url.username}:${url.password}`);
      headers.set('authorization', `Basic ${Buffer.from(login).toString('base64')}`);
      url.username = url.password = '';
    }
    for (const [name, value] of extra) headers.set(name, value);
    return { url, method: 'POST', headers, body, redirect: 'manual' };
  } catch {
    throw refusal(`${service} has a header or a login with characters that HTTP does not allow.`);
  }
}

/** The header holds seconds or a date. Telegram puts its seconds in the body. */
async function retryAfterMs(response: Response): Promise<number | undefined> {
  const header = response.headers.get('retry-after');
  const given = header ?? String((await parametersOf(response)).retry_after);
  const ms = /^\d+$/.test(given) ? Number(given) * 1000 : Date.parse(given) - Date.now();
  return ms > 0 ? Math.min(ms, 86_400_000) : undefined;
}

async function parametersOf(response: Response): Promise<{ retry_after?: unknown; migrate_to_chat_id?: unknown }> {
  const body = (await response.json().catch(() => undefined)) as { parameters?: object } | undefined;
  return body?.parameters ?? {};
}
