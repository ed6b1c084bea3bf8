import type { JsonOption } from '../connected';
import { answerRequest } from '../steering';

export function run(requestId: string, options: JsonOption & { feedback?: string }): Promise<void> {
  return answerRequest(requestId, 'revise', options);
}
