// AES-256-GCM under the keys of UNKNOT_ENCRYPTION_KEY.
import { createCipheriv, createDecipheriv, createHash, hkdfSync, randomBytes } from 'node:crypto';
import { EnvironmentError } from '../core/errors';

export const KEY_VARIABLE = 'UNKNOT_ENCRYPTION_KEY';
export const REQUIRED_VARIABLE = 'UNKNOT_ENCRYPTION_REQUIRED';

/** Sealed bytes are: this mark with the format's version, the key's id, a salt, the ciphertext and its tag. */
const MARK = Buffer.from('unknot-sealed-1\n');
const ID_BYTES = 4;
const SALT_BYTES = 24;
const TAG_BYTES = 16;
const HEADER_BYTES = MARK.length + ID_BYTES + SALT_BYTES;
const KEY_BYTES = 32;

/** The key is missing, or it is not the one that was used. */
export class KeyError extends EnvironmentError {}

export const isSealed = (bytes: Uint8Array): boolean => MARK.equals(bytes.subarray(0, MARK.length));

/** The first key seals, and any of them opens. With none, it only says what is missing. */
export class Keys {
  private readonly byId: Map<string, Buffer>;
  /** A worker takes nothing that was sent without one of them. */
  readonly areRequired: boolean;
  private readonly isInTask: boolean;

  constructor(env: NodeJS.ProcessEnv) {
    this.areRequired = !/^(0|false|no|)$/i.test(env[REQUIRED_VARIABLE] ?? '');
    this.isInTask = env.UNKNOT_TASK_ID !== undefined;
    const keys = (env[KEY_VARIABLE] ? env[KEY_VARIABLE].split(',') : []).map(parseKey);
    this.byId = new Map(keys.map((key) => [idOf(key), key]));
  }

  /** They tell nothing of the keys. */
  get ids(): string[] {
    return [...this.byId.keys()];
  }

  get isOn(): boolean {
    return this.byId.size > 0;
  }

  /** It opens only for the same `purpose`. */
  seal(plain: Uint8Array, purpose: string): Buffer {
    const [id, key] = [...this.byId][0]!;
    const header = Buffer.concat([MARK, Buffer.from(id, 'hex'), randomBytes(SALT_BYTES)]);
    const cipher = createCipheriv('aes-256-gcm', ...derive(key, header)).setAAD(Buffer.from(purpose));
    return Buffer.concat([header, cipher.update(plain), cipher.final(), cipher.getAuthTag()]);
  }

  /** Undefined if the bytes have been changed. Throws a `KeyError` if their key is not among these. */
  open(sealed: Uint8Array, purpose: string): Buffer | undefined {
    if (!isSealed(sealed) || sealed.length < HEADER_BYTES + TAG_BYTES) return undefined;
    const header = Buffer.from(sealed.subarray(0, HEADER_BYTES));
    const id = header.toString('hex', MARK.length, MARK.length + ID_BYTES);
    const key = this.byId.get(id);
    if (!key) throw this.lack(id);
    const decipher = createDecipheriv('aes-256-gcm', ...derive(key, header)).setAAD(Buffer.from(purpose));
    decipher.setAuthTag(sealed.subarray(-TAG_BYTES));
    try {
      return Buffer.concat([decipher.update(sealed.subarray(HEADER_BYTES, -TAG_BYTES)), decipher.final()]);
    } catch {
      return undefined;
    }
  }

  private lack(id: string): KeyError {
    const remedy = this.isInTask
      ? `Tasks do not get the key. To give it to this one, add env: { ${KEY_VARIABLE}: '\${${KEY_VARIABLE}}' } to the task.`
      : 'Set it as it is on the workers.';
    return new KeyError(
      this.isOn
        ? `${KEY_VARIABLE} has the wrong key: the data was encrypted with key ${id}, and the variable has ${this.ids.join(', ')}. Add that key after a comma.`
        : `${KEY_VARIABLE} is not set, and the data is encrypted (with key ${id}). ${remedy}`,
    );
  }
}

/** Each message has a key of its own, so there is no limit to how many one key may seal. */
function derive(key: Buffer, header: Buffer): [key: Buffer, iv: Buffer] {
  const bytes = Buffer.from(hkdfSync('sha256', key, header, '', KEY_BYTES + 12));
  return [bytes.subarray(0, KEY_BYTES), bytes.subarray(KEY_BYTES)];
}

function parseKey(text: string, index: number): Buffer {
  const key = Buffer.from(text.trim(), 'base64');
  if (key.length === KEY_BYTES && /^[\w+/-]+=?$/.test(text.trim())) return key;
  throw new KeyError(
    `Key ${index + 1} of ${KEY_VARIABLE} is not ${KEY_BYTES} bytes in base64. Make one with "openssl rand -base64 32".`,
  );
}

const idOf = (key: Buffer): string =>
  createHash('sha256')
    .update('unknot key id')
    .update(key)
    .digest('hex')
    .slice(0, 2 * ID_BYTES);
