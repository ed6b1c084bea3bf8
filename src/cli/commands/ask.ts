import { putRequest } from '../../runner/put-request';
import { showReply } from '../show-reply';

export async function run(taskId: string, question: string): Promise<number> {
  return showReply(await putRequest({ type: 'ask', taskId, question }));
}
