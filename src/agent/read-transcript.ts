import type { BlobRef } from '../core/work';
import type { BlobStore } from '../store/blobs';
import { callsOf, textOfAnswer } from './conversation';
import { loadChain, type Effects, type Entry } from './transcript';

/** `message` was said to the agent, `answer` by it. After a `summary` the agent saw nothing that came before. */
export type TranscriptItem =
  | { type: 'prompt' | 'message' | 'answer' | 'summary'; text: string }
  | { type: 'call'; id: string; tool: string; input: unknown }
  | { type: 'result'; callId: string; text: string; isError: boolean };

export type FileChange = NonNullable<Effects['wrote']>;

/** The conversation up to `head`, oldest first, without thinking and without what was rolled back. */
export async function readTranscript(blobs: BlobStore, head: BlobRef): Promise<TranscriptItem[]> {
  return itemsOf((await loadChain(blobs, head)).map(({ entry }) => entry));
}

/** The files that `write` and `edit` changed, by real path, each with what it held before the first change. */
export async function changesOf(blobs: BlobStore, head: BlobRef): Promise<FileChange[]> {
  return firstWrites((await loadChain(blobs, head)).map(({ entry }) => entry));
}

export function firstWrites(entries: Entry[]): FileChange[] {
  const first = new Map<string, FileChange>();
  for (const entry of entries) {
    if (entry.type === 'result' && entry.wrote && !first.has(entry.wrote.path))
      first.set(entry.wrote.path, entry.wrote);
  }
  return [...first.values()];
}

export function itemsOf(entries: Entry[]): TranscriptItem[] {
  return entries.flatMap((entry): TranscriptItem[] => {
    switch (entry.type) {
      case 'start':
        return [
          entry.carried ? { type: 'summary', text: entry.carried.summary } : { type: 'prompt', text: entry.prompt },
        ];
      case 'message':
      case 'nudge':
        return [{ type: 'message', text: entry.text }];
      case 'result':
        return [{ type: 'result', callId: entry.callId, text: entry.text, isError: entry.isError }];
      case 'answer': {
        const text = textOfAnswer(entry);
        const calls = callsOf(entry).map(({ id, name, input }) => ({ type: 'call' as const, id, tool: name, input }));
        return text ? [{ type: 'answer', text }, ...calls] : calls;
      }
    }
  });
}
