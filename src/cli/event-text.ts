import type { UnknotEvent } from '../store/event-log';
import { sentenceOf, type Sentence } from '../core/events/formatting';
import { approvalText } from './report-text';

/** An event as a sentence for people, or nothing if another event tells the same. */
export function describeEvent(event: UnknotEvent): Sentence | undefined {
  if (event.event === 'approval:requested') return { text: approvalText(event.data), tone: 'trouble' };
  return sentenceOf(event);
}
