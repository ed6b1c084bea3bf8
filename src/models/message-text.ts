import type { Message } from '@anthropic-ai/sdk/resources/messages';
import { oneLine } from '../core/text';
import { redact } from '../system/secrets';

/** Without secrets, and without half a surrogate pair, for which the API rejects the whole request. */
export function sendable(text: string, secrets: readonly string[]): string {
  return redact(text, secrets).replace(/\p{Surrogate}/gu, '\ufffd');
}

export function textOf(message: Message): string {
  return message.content.map((block) => (block.type === 'text' ? block.text : '')).join('');
}

export function describeRefusal(message: Message): string {
  const { category, explanation } = message.stop_details ?? {};
  const why = oneLine(explanation ?? textOf(message), 500);
  return `The model refused${category ? ` (${category})` : ''}${why ? `: ${why}` : '.'}`;
}
