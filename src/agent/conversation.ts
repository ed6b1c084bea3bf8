// What the loop knows, worked out from the entries of a context.
import { createHash, type Hash } from 'node:crypto';
import { textOf, type Block, type Message, type ToolCall } from '../models';
import { quoted } from '../core/quoted';
import type { AnswerEntry, Entry, Result } from './transcript';

export function callsOf(answer: AnswerEntry): ToolCall[] {
  return answer.content.filter((block) => block.type === 'tool_use');
}

export function textOfAnswer(answer: AnswerEntry): string {
  return textOf(answer.content);
}

export function lastAnswer(entries: Entry[]): AnswerEntry | undefined {
  return entries.findLast((entry) => entry.type === 'answer');
}

/** Calls are answered in order, straight after the answer that made them. */
export function openCalls(entries: Entry[]): ToolCall[] {
  const answer = lastAnswer(entries);
  if (!answer) return [];
  const answered = entries.slice(entries.lastIndexOf(answer)).filter((entry) => entry.type === 'result');
  return callsOf(answer).slice(answered.length);
}

/** The API takes no further message until every call has a result. */
export function closeCalls(entries: Entry[], text: string): Result[] {
  return openCalls(entries).map((call) => ({ type: 'result', callId: call.id, text, isError: true }));
}

/** Since the last message from outside the loop. */
export function turnsTaken(entries: Entry[]): number {
  return entries.reduce((turns, entry) => {
    if (entry.type === 'start') return entry.carried?.turns ?? 0;
    if (entry.type === 'message') return 0;
    return entry.type === 'answer' ? turns + 1 : turns;
  }, 0);
}

/** By real path, the hash of each file as the agent last read or wrote it. */
export function filesSeen(entries: Entry[]): Map<string, string> {
  const seen = new Map(entries[0]?.type === 'start' ? entries[0].carried?.seen : []);
  for (const entry of entries) if (entry.type === 'result' && entry.saw) seen.set(entry.saw.path, entry.saw.hash);
  return seen;
}

/**
 * The length in turns of a cycle that the agent has just gone through `times` in a row, with the same calls, the same
 * results and no message in between.
 */
export function cycleLength(entries: Entry[], times: number): number | undefined {
  const turns: Hash[] = [];
  for (const entry of entries.slice(entries.findLastIndex(({ type }) => type === 'message') + 1)) {
    if (entry.type === 'answer') {
      turns.push(createHash('sha1').update(JSON.stringify(callsOf(entry).map(({ name, input }) => [name, input]))));
    }
    if (entry.type === 'result') turns.at(-1)?.update(JSON.stringify([entry.text, entry.images]));
  }
  const marks = turns.map((turn) => turn.digest('hex'));
  for (let length = 1; length * times <= marks.length; length++) {
    const last = marks.slice(-length * times);
    if (last.every((mark, index) => mark === last[index % length])) return length;
  }
  return undefined;
}

/** Whether the next request would hold images that the model has not been shown yet. */
export function hasNewImages(entries: Entry[]): boolean {
  const seen = entries.findLastIndex((entry) => entry.type === 'answer' || hidesImages(entry));
  return entries.slice(seen + 1).some((entry) => entry.type === 'result' && entry.images);
}

function hidesImages(entry: Entry): boolean {
  return entry.type === 'nudge' && entry.hidesImages === true;
}

/** The text of the last answer, together with the parts of it that came in earlier turns. */
export function finalText(entries: Entry[]): string {
  const parts: string[] = [];
  for (const entry of entries.toReversed()) {
    if (entry.type === 'nudge') continue;
    if (entry.type !== 'answer' || (parts.length > 0 && !entry.unfinished)) break;
    parts.unshift(textOfAnswer(entry));
  }
  return parts.join('');
}

export function toMessages(entries: Entry[]): Message[] {
  const messages: Message[] = [];
  for (const entry of entries) {
    const last = messages.at(-1);
    if (last && hidesImages(entry)) last.content = last.content.map(withoutImages);
    if (entry.type === 'answer') {
      // A model may answer with nothing, but the API takes no empty message back.
      if (entry.content.length > 0) messages.push({ role: 'assistant', content: entry.content });
    } else if (last?.role === 'user') last.content.push(userBlock(entry));
    else messages.push({ role: 'user', content: [userBlock(entry)] });
  }
  return messages;
}

function userBlock(entry: Exclude<Entry, AnswerEntry>): Block {
  if (entry.type === 'result') {
    const { callId, text, images, isError } = entry;
    const content = images ? [{ type: 'text' as const, text }, ...images] : text;
    return { type: 'tool_result', tool_use_id: callId, content, is_error: isError };
  }
  if (entry.type !== 'start') return { type: 'text', text: entry.text };
  if (!entry.carried) return { type: 'text', text: entry.prompt };
  const note = 'You have been at work on this task, and your context filled up. Carry on from this summary.';
  return { type: 'text', text: `${entry.prompt}\n${note}\n${quoted('summary', entry.carried.summary)}` };
}

function withoutImages(block: Block): Block {
  return block.type === 'tool_result' && Array.isArray(block.content)
    ? { ...block, content: textOf(block.content) }
    : block;
}
