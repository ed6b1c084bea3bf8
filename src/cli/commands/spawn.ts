import { InputError } from '../../core/errors';
import { putRequest } from '../../runner/put-request';
import { showReply } from '../show-reply';

interface Options {
  run?: string;
  description?: string;
  agent?: string;
  wait?: boolean;
}

export async function run(title: string, { run, description, agent, wait }: Options): Promise<number> {
  if ((run === undefined) === (description === undefined)) {
    throw new InputError('Give either --run, a shell command, or --description, work for an agent.');
  }
  if (run !== undefined && agent !== undefined) throw new InputError('--agent goes with --description, not --run.');
  const spawned = await putRequest({ type: 'spawn', title, run, description, assignTo: agent });
  return showReply(spawned.ok && wait ? await putRequest({ type: 'wait', taskIds: [spawned.text] }) : spawned);
}
