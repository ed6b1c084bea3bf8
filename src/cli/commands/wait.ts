import { putRequest } from '../../runner/put-request';
import { showReply } from '../show-reply';

export async function run(taskIds: string[]): Promise<number> {
  return showReply(await putRequest({ type: 'wait', taskIds }));
}
