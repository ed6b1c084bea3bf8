import { putRequest } from '../../runner/put-request';
import { showReply } from '../show-reply';

export async function run({ wait = false }: { wait?: boolean }): Promise<number> {
  return showReply(await putRequest({ type: 'inbox', wait }));
}
