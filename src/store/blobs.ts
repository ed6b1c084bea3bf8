import { createHash, randomUUID } from 'node:crypto';
import { readFile, rm, stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { causeOf, EnvironmentError } from '../core/errors';
import type { MissionReport } from '../core/events/views';
import { tail } from '../core/text';
import { OUTPUT_LIMIT, OUTPUT_TAIL, type BlobRef, type Output } from '../core/work';
import { writeAtomically } from '../system/atomic-file';
import { Keys } from '../system/encryption';
import { safeName, type Home } from '../system/home';
import type { BlobBackend } from './blob-backend';

/** Finds references in any text, which is how an export gathers what a history needs. */
export const BLOB_REF = /blob:([A-Za-z0-9-]+)\/([0-9a-f]{64})/g;

/** A payload of this many bytes goes to the store. */
export const LARGE_PAYLOAD = 256 * 1024;

const TAILS_FORMAT = 1;

/** The blob is gone or damaged, so reading again will not help. */
export class MissingBlobError extends EnvironmentError {}

const sha256 = (bytes: Uint8Array): string => createHash('sha256').update(bytes).digest('hex');

/** Content that is too large for a history, addressed by its hash and verified on every read. With a key, it is stored encrypted. */
export class BlobStore {
  private lastTails: { ref: BlobRef; tails: Record<string, string> } | undefined;

  constructor(
    private readonly backend: BlobBackend,
    private readonly keys = new Keys({}),
  ) {}

  get location(): string {
    return this.backend.location;
  }

  /** Throws an EnvironmentError if the folder or bucket is not there. Writes nothing. */
  async reach(): Promise<void> {
    await this.backend.reach?.();
  }

  /** Writes, reads and removes a blob, and throws an EnvironmentError if it cannot. */
  async check(): Promise<void> {
    const owner = `check-${randomUUID()}`;
    try {
      await this.reach();
      await this.get(await this.put(owner, owner));
      await this.removeMission(owner);
    } catch (error) {
      if (error instanceof EnvironmentError) throw error;
      throw new EnvironmentError(`Cannot use the payload store ${this.location}: ${causeOf(error)}`);
    }
  }

  async put(missionId: string, content: string | Uint8Array): Promise<BlobRef> {
    const bytes = typeof content === 'string' ? Buffer.from(content) : content;
    const key = `${safeName(missionId)}/${sha256(bytes)}`;
    await this.backend.write(key, this.keys.isOn ? this.keys.seal(bytes, key) : bytes);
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
    if (sha256(bytes) === hash) return bytes;
    const opened = this.keys.open(bytes, `${folder}/${hash}`);
    if (!opened) throw new MissingBlobError(`${ref} in ${this.backend.location} is damaged.`);
    return opened;
  }

  async putOutput(missionId: string, text: string): Promise<Output> {
    if (text.length <= OUTPUT_TAIL) return { tail: text };
    return { tail: tail(text, OUTPUT_TAIL), ref: await this.put(missionId, tail(text, OUTPUT_LIMIT)) };
  }

  async getOutput(output: Output): Promise<string> {
    return output.ref ? (await this.get(output.ref)).toString() : this.getTail(output);
  }

  /** The tails of many outputs in one blob, by key. */
  putTails(missionId: string, tails: Record<string, string>): Promise<BlobRef> {
    return this.put(missionId, JSON.stringify({ format: TAILS_FORMAT, tails }));
  }

  async getTail({ tail, stored }: Output): Promise<string> {
    if (!stored) return tail;
    // Readers go through the outputs of one blob together.
    if (this.lastTails?.ref !== stored.ref) {
      const { tails } = JSON.parse((await this.get(stored.ref)).toString()) as { tails: Record<string, string> };
      this.lastTails = { ref: stored.ref, tails };
    }
    return this.lastTails.tails[stored.key]!;
  }

  /** With the outputs that its mission has stored put back. Without the store, their last characters stay. */
  async withOutputs(report: MissionReport): Promise<MissionReport> {
    const tasks = [...report.tasks];
    const moved = [...tasks.entries()].filter(([, task]) => task.storedOutput);
    moved.sort(([, a], [, b]) => a.storedOutput!.ref.localeCompare(b.storedOutput!.ref));
    try {
      for (const [index, { storedOutput: stored, ...task }] of moved)
        tasks[index] = { ...task, output: await this.getTail({ tail: '', stored }) };
    } catch (error) {
      if (!(error instanceof MissingBlobError)) throw error;
    }
    return { ...report, tasks };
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

/** Never made here: if a mount is missing, each host would quietly get a folder of its own. */
function sharedFolderBackend(location: string): BlobBackend {
  const folder = folderBackend(location);
  const reach = async (): Promise<void> => {
    if ((await stat(location).catch(() => undefined))?.isDirectory()) return;
    throw new EnvironmentError(`UNKNOT_PAYLOADS names ${location}, which is not a folder. Create or mount it.`);
  };
  return {
    ...folder,
    reach,
    write: (key, bytes) => reach().then(() => folder.write(key, bytes)),
    read: async (key) => (await folder.read(key)) ?? reach().then(() => undefined),
  };
}

/** The SDK for S3 is loaded on first use. */
function bucketBackend(location: string, env: NodeJS.ProcessEnv): BlobBackend {
  const [, name, path] = /^s3:\/\/([^/]+)\/*(.*?)\/*$/.exec(location) ?? [];
  if (!name) throw new EnvironmentError(`UNKNOT_PAYLOADS is ${location}, with no bucket. Write s3://bucket/prefix.`);
  let loading: Promise<BlobBackend> | undefined;
  const bucket = (): Promise<BlobBackend> =>
    (loading ??= import('./s3-blobs.js').then(({ s3Backend }) => s3Backend(location, name, path, env)));
  return {
    location,
    reach: async () => (await bucket()).reach?.(),
    write: async (key, bytes) => (await bucket()).write(key, bytes),
    read: async (key) => (await bucket()).read(key),
    removeFolder: async (folder) => (await bucket()).removeFolder(folder),
  };
}

/** The store that `UNKNOT_PAYLOADS` names, else the one in the state folder. */
export function openBlobStore(home: Home, env = process.env): BlobStore {
  return new BlobStore(backendOf(home, env), new Keys(env));
}

function backendOf(home: Home, env: NodeJS.ProcessEnv): BlobBackend {
  const location = env.UNKNOT_PAYLOADS;
  if (!location) return folderBackend(home.file('payloads'));
  if (location.startsWith('s3://')) return bucketBackend(location, env);
  if (/^\w+:\/\//.test(location)) {
    throw new EnvironmentError(`UNKNOT_PAYLOADS is ${location}. It must be a folder or s3://bucket/prefix.`);
  }
  return sharedFolderBackend(resolve(location));
}

/** A store over a map from `blob:` references to content. `location` names it in errors. */
export function memoryBlobStore(blobs = new Map<string, Uint8Array>(), location = 'memory'): BlobStore {
  return new BlobStore({
    location,
    write: async (key, bytes) => void blobs.set(`blob:${key}`, bytes),
    async read(key) {
      const bytes = blobs.get(`blob:${key}`);
      return bytes && Buffer.from(bytes);
    },
    async removeFolder(folder) {
      for (const ref of blobs.keys()) if (ref.startsWith(`blob:${folder}/`)) blobs.delete(ref);
    },
  });
}
