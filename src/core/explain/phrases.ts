import type { DecidedBy } from '../deadlock/decision';
import type { WaitEdge } from '../events/views';
import { oneLine } from '../text';

export const DECIDERS: Record<DecidedBy, string> = { llm: 'the model', rule: 'a rule', human: 'a person' };

export const name = (id: string): string => `"${oneLine(id, 100)}"`;

/** What stands between the two tasks' names in a sentence. */
export function waitPhrase({ via, resource = '' }: WaitEdge): string {
  switch (via) {
    case 'lock':
      return `waits for the lock ${name(resource)}, held by`;
    case 'queue':
      return `waits in the queue for ${name(resource)}, behind`;
    case 'subtask':
      return 'waits for its subtask';
    case 'answer':
      return 'waits for an answer from';
    case 'service':
      return 'stays up for';
    case 'dependency':
      return 'depends on';
  }
}
