import { putRequest } from '../../runner/put-request';
import { tell } from '../output';
import { showReply } from '../show-reply';

export async function run(questionId: string, answer: string): Promise<number> {
  return showReply(await putRequest({ type: 'reply', questionId, answer }), tell);
}
