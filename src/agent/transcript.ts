// A transcript is a chain of blobs, each naming the one before. So a step stores only what it adds, and the reference
// of any entry stands for the whole conversation up to there.
import { LRUCache } from 'lru-cache';
import type { BlobRef } from '../core/work';
import type { ImageBlock, ModelTurn, ToolDefinition } from '../models';
import { MissingBlobError, type BlobStore } from '../store/blobs';

const FORMAT = 1;

/** Opens a context: the first, or a fresh one after the window filled. A turn needs nothing from before it. */
export interface Start {
  type: 'start';
  /** Stored, since thinking blocks and the prompt cache are bound to them and an upgrade may reword them. */
  system: string;
  tools: ToolDefinition[];
  prompt: string;
  carried?: { summary: string; turns: number; seen: [path: string, hash: string][] };
}

export interface AnswerEntry extends Omit<ModelTurn, 'kind'> {
  type: 'answer';
}

/** What a call did that the loop must remember. Paths are real paths. */
export interface Effects {
  /** The content that the agent now knows this file to have. */
  saw?: { path: string; hash: string };
  /** Without `before`, the file was created. */
  wrote?: { path: string; before?: { content: BlobRef; mode: number } };
  ran?: string;
}

export interface Result extends Effects {
  type: 'result';
  callId: string;
  text: string;
  images?: ImageBlock[];
  isError: boolean;
}

export type Entry =
  | Start
  | AnswerEntry
  | Result
  /** From outside the loop. `undone` is the head that a rollback left, which keeps two rollbacks from being equal. */
  | { type: 'message'; text: string; undone?: BlobRef }
  /**
   * The loop's own request to go on. Unlike a message, it does not restart the count of turns. With `hidesImages`,
   * those since the last answer are not sent.
   */
  | { type: 'nudge'; text: string; hidesImages?: true };

interface Link {
  format: number;
  parent?: BlobRef;
  entry: Entry;
}

/** A reference is the hash of its content, so what is cached never goes out of date. */
const cache = new LRUCache<BlobRef, Link>({ maxSize: 64 * 1024 * 1024 });

/** Returns the new head. */
export async function append(
  blobs: BlobStore,
  missionId: string,
  head: BlobRef | undefined,
  entries: Entry[],
): Promise<BlobRef> {
  let parent = head;
  for (const entry of entries) {
    parent = await blobs.put(missionId, JSON.stringify({ format: FORMAT, parent, entry } satisfies Link));
  }
  if (!parent) throw new Error('A transcript cannot be empty.');
  return parent;
}

/** The entries from the latest `start` on. */
export async function loadContext(blobs: BlobStore, head: BlobRef): Promise<[Start, ...Entry[]]> {
  const entries: Entry[] = [];
  for (let ref = head; ;) {
    const { entry, parent } = cache.get(ref) ?? (await readLink(blobs, ref));
    if (entry.type === 'start') return [entry, ...entries.reverse()];
    entries.push(entry);
    ref = parent!;
  }
}

/** Every entry, oldest first, read from the store and so verified. */
export async function loadChain(blobs: BlobStore, head: BlobRef): Promise<{ ref: BlobRef; entry: Entry }[]> {
  const chain = [];
  for (let ref: BlobRef | undefined = head; ref;) {
    const link: Link = await readLink(blobs, ref);
    chain.push({ ref, entry: link.entry });
    ref = link.parent;
  }
  return chain.reverse();
}

async function readLink(blobs: BlobStore, ref: BlobRef): Promise<Link> {
  const bytes = await blobs.get(ref);
  let link: Link | undefined;
  try {
    link = JSON.parse(bytes.toString());
  } catch {
    // Reported below, like any other blob that is not an entry.
  }
  if (link?.format !== FORMAT) throw new MissingBlobError(`${ref} is not a transcript that this version can read.`);
  cache.set(ref, link, { size: bytes.length });
  return link;
}
