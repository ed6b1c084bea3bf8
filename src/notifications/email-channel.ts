import type { Delivery } from '../core/notifications';
import type { Channel } from '../core/plan/schema';
import { outage, refusal } from './failures';
import { headline } from './http-channels';

const TIMEOUT_MS = 10_000;
const LOOPBACK = /^(localhost|127(\.\d+){3}|::1)$/;
const REFUSALS: Record<string, string> = {
  EAUTH: 'did not accept the user and password',
  EENVELOPE: 'did not accept the sender or the recipients',
  EMESSAGE: 'did not accept the message',
  ETLS: 'could not start TLS, without which a password is not sent',
};

export async function sendEmail(channel: Extract<Channel, { type: 'email' }>, delivery: Delivery): Promise<void> {
  const { createTransport } = await import('nodemailer');
  const { host, port, user, password, from, to } = channel;
  const local = LOOPBACK.test(host);
  const transport = createTransport({
    host,
    port,
    secure: port === 465,
    auth: password ? { user: user ?? from, pass: password } : undefined,
    // A password never crosses a network in the clear. A relay on this machine seldom has a valid certificate.
    requireTLS: Boolean(password) && !local,
    tls: { rejectUnauthorized: !local },
    dnsTimeout: TIMEOUT_MS,
    connectionTimeout: TIMEOUT_MS,
    greetingTimeout: TIMEOUT_MS,
    socketTimeout: TIMEOUT_MS,
  });

  const message = { from, to, subject: headline(delivery), text: delivery.body, messageId: `<${delivery.id}@unknot>` };
  const { rejected = [] } = await transport
    .sendMail(message)
    .catch((error: { code?: string; responseCode?: number }) => {
      const { code = 'network error', responseCode } = error;
      const what = REFUSALS[code] ?? (responseCode ? 'turned the message down' : 'could not be reached');
      const lasting = responseCode ? responseCode >= 500 : code in REFUSALS;
      throw (lasting ? refusal : outage)(`The mail server ${what}: ${responseCode ?? code}.`);
    })
    .finally(() => transport.close());
  // Another try would send the others a second copy.
  if (rejected.length > 0)
    throw refusal(`The mail server took the message, but refused ${rejected.length} of its recipients.`);
}
