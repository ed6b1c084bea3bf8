import { createHash } from 'node:crypto';
import { readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { EnvironmentError } from '../core/errors';
import { tail } from '../core/text';
import { OUTPUT_LIMIT, OUTPUT_TAIL, type BlobRef, type Output } from '../core/work';
import { writeAtomically } from './atomic-file';
import { safeName, type Home } from './home';

/** Finds references in any text, which is how an export gathers what a history needs. */
export const BLOB_REF = /blob:([A-Za-z0-9-]+)\/([0-9a-f]{64})/g;

/** Where bytes are kept, by `<folder>/<name>`. */
export interface BlobBackend {
  readonly location: string;
  write(key: string, bytes: Uint8Array): Promise<void>;
  read(key: string): Promise<Buffer | undefined>;
  removeFolder(folder: string): Promise<void>;
}

/** The blob is gone or damaged, so reading again will not help. */
export class MissingBlobError extends EnvironmentError {}

const sha256 = (bytes: Uint8Array): string => createHash('sha256').update(bytes).digest('hex');

/** Content that is too large for a history, addressed by its hash and verified on every read. */
export class BlobStore {
  constructor(private readonly backend: BlobBackend) {}

  async put(missionId: string, content: string | Uint8Array): Promise<BlobRef> {
    const bytes = typeof content === 'string' ? Buffer.from(content) : content;
    const key = `${safeName(missionId)}/${sha256(bytes)}`;
    await this.backend.write(key, bytes);
    return `blob:${key}`;
  }

  async get(ref: BlobRef): Promise<Buffer> {
    const [, folder, hash] = new RegExp(`^${BLOB_REF.source}$`).exec(ref) ?? [];
    const bytes = hash ? await this.backend.read(`${folder}/${hash}`) : undefined;
    if (!bytes) {
      throw new MissingBlobError(
        `${ref} is not in ${this.backend.location}. Workers on several hosts and their clients need one store: ` +
          'set UNKNOT_PAYLOADS to a shared folder or to s3://bucket/prefix.',
      );
    }
    if (sha256(bytes) !== hash) throw new MissingBlobError(`${ref} in ${this.backend.location} is damaged.`);
    return bytes;
  }

  async putOutput(missionId: string, text: string): Promise<Output> {
    if (text.length <= OUTPUT_TAIL) return { tail: text };
    return { tail: tail(text, OUTPUT_TAIL), ref: await this.put(missionId, tail(text, OUTPUT_LIMIT)) };
  }

  async getOutput(output: Output): Promise<string> {
    return output.ref ? (await this.get(output.ref)).toString() : output.tail;
  }

  removeMission(missionId: string): Promise<void> {
    return this.backend.removeFolder(safeName(missionId));
  }
}

function folderBackend(location: string): BlobBackend {
  return {
    location,
    write: (key, bytes) => writeAtomically(join(location, key), bytes),
    read: (key) =>
      readFile(join(location, key)).catch((error: NodeJS.ErrnoException) => {
        if (error.code !== 'ENOENT') throw error;
        return undefined;
      }),
    removeFolder: (folder) => rm(join(location, folder), { recursive: true, force: true }),
  };
}

export function openBlobStore(home: Home, env = process.env): BlobStore {
  return new BlobStore(folderBackend(env.UNKNOT_PAYLOADS || home.file('payloads')));
}
