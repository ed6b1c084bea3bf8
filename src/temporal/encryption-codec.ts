import type { Payload, PayloadCodec, SerializationContext } from '@temporalio/common';
import { EnvironmentError } from '../core/errors';
import { UNENCRYPTED } from '../core/json';
import { KEY_VARIABLE, KeyError, Keys, REQUIRED_VARIABLE } from '../system/encryption';
import { encodingOf, pack, unpack } from './packed-payloads';

const ENCODING = 'binary/unknot-encrypted';

/** Throwing would only have the workflow tried again for ever. Every handler refuses this value instead. */
const REFUSED: Payload = {
  metadata: { encoding: Buffer.from('json/plain') },
  data: Buffer.from(JSON.stringify(UNENCRYPTED)),
};

export const isEncrypted = (payload: Payload): boolean => encodingOf(payload) === ENCODING;

/** For a Temporal client or worker of your own that must read and write what Unknot does under `UNKNOT_ENCRYPTION_KEY`. */
export function encryptionCodec(env = process.env): PayloadCodec {
  return new EncryptionCodec(new Keys(env));
}

export function requiresEncryption(env: NodeJS.ProcessEnv): boolean {
  const isRequired = new Keys(env).areRequired;
  if (isRequired && !env[KEY_VARIABLE]) throw new KeyError(`${REQUIRED_VARIABLE} is set, but ${KEY_VARIABLE} is not.`);
  return isRequired;
}

/** With no key it encodes nothing, and names the missing key when it meets an encrypted payload. */
export class EncryptionCodec implements PayloadCodec {
  /** `isStrict`: it takes no payload that is plain, or that was encrypted for another workflow. */
  constructor(
    private readonly keys: Keys,
    private readonly isStrict = false,
  ) {}

  async encode(payloads: Payload[], context?: SerializationContext): Promise<Payload[]> {
    if (!this.keys.isOn) return payloads;
    const owner = workflowOf(context);
    const metadata = { encoding: Buffer.from(ENCODING), ...(owner && { workflow: Buffer.from(owner) }) };
    return payloads.map((payload) => ({ metadata, data: this.keys.seal(pack(payload), owner) }));
  }

  async decode(payloads: Payload[], context?: SerializationContext): Promise<Payload[]> {
    return payloads.map((payload) => {
      if (!isEncrypted(payload)) return this.isStrict ? REFUSED : payload;
      const owner = Buffer.from(payload.metadata!.workflow ?? []).toString();
      const opened = this.keys.open(payload.data ?? new Uint8Array(), owner);
      if (this.isStrict && !(opened && isFor(owner, workflowOf(context)))) return REFUSED;
      if (!opened) throw new EnvironmentError('An encrypted payload has been changed or damaged.');
      return unpack(opened);
    });
  }
}

const workflowOf = (context?: SerializationContext): string =>
  (context && 'workflowId' in context && context.workflowId) || '';

/** A schedule adds the time to its missions' ids. The Web UI's payloads name no workflow. */
function isFor(owner: string, workflowId: string): boolean {
  if (!owner || owner === workflowId) return true;
  return workflowId.startsWith(owner) && /^-\d{4}-\d\d-\d\dT[\d:]+Z$/.test(workflowId.slice(owner.length));
}
