import type { UnknotEvent } from '../store/event-log';
import { sentenceOf, type Sentence } from '../core/events/formatting';
import { head } from '../core/text';
import { approvalText } from './report-text';

const MAX_LINES = 6;
const MAX_WIDTH = 400;

/** An event as a sentence for people, or nothing if another event tells the same. */
export function describeEvent(event: UnknotEvent): Sentence | undefined {
  if (event.event === 'approval:requested') return { text: approvalText(event.data), tone: 'trouble' };
  return sentenceOf(event, keepingLines);
}

/** The lines after the first are indented, so that a task's output cannot pass for an event. */
function keepingLines(text: string): string {
  const lines = text.split(/\r?\n/).filter((line) => line.trim());
  const shown = lines.slice(0, MAX_LINES).map((line) => head(line.trimEnd(), MAX_WIDTH));
  return [...shown, ...(lines.length > MAX_LINES ? ['…'] : [])].join('\n    ');
}
