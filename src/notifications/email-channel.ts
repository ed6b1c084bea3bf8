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

interface MailError {
  code?: string;
  responseCode?: number;
  recipient?: string;
  rejectedErrors?: MailError[];
}

/** With `only`, it goes to those places in the list of recipients, since the others have it. */
export async function sendEmail(
  channel: Extract<Channel, { type: 'email' }>,
  delivery: Delivery,
  only?: number[],
): Promise<void> {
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
  const { default: MimeNode } = await import('nodemailer/lib/mime-node/index.js');
  const envelope = new MimeNode().setHeader({ from, to }).getEnvelope();
  const due = only ? envelope.to.filter((_, place) => only.includes(place)) : envelope.to;
  const { rejectedErrors: refused = [] }: MailError = await transport
    .sendMail({ ...message, envelope: { from: envelope.from || undefined, to: due } })
    .catch((error: MailError) => {
      const { code = 'network error', responseCode, rejectedErrors = [] } = error;
      const what = REFUSALS[code] ?? (responseCode ? 'turned the message down' : 'could not be reached');
      const lasting = responseCode ? responseCode >= 500 && !rejectedErrors.some(mayPass) : code in REFUSALS;
      throw (lasting ? refusal : outage)(`The mail server ${what}: ${responseCode ?? code}.`);
    })
    .finally(() => transport.close());
  if (refused.length === 0) return;
  const cause = `The mail server took the message, but refused ${refused.length} of its recipients.`;
  if (!refused.some(mayPass)) throw refusal(cause);
  // Those that it refused for good are tried again too, so that the last try still tells of them.
  throw outage(
    cause,
    undefined,
    refused.map(({ recipient }) => envelope.to.indexOf(recipient!)),
  );
}

const mayPass = ({ responseCode = 500 }: MailError): boolean => responseCode < 500;
