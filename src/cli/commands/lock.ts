import type { Command } from 'commander';
import { InputError } from '../../core/errors';
import type { TaskRequest } from '../../core/requests';
import { putRequest } from '../../runner/put-request';
import { tell } from '../output';
import { showReply } from '../show-reply';

interface Options {
  shared?: boolean;
  count?: string;
}

export async function run(name: string, options: Options, command: Command): Promise<number> {
  const request: TaskRequest = command.name() === 'release' ? { type: 'release', name } : acquisition(name, options);
  return showReply(await putRequest(request), tell);
}

function acquisition(name: string, { shared, count = '1' }: Options): TaskRequest {
  if (!/^[1-9]\d{0,14}$/.test(count)) throw new InputError(`--count takes a whole number from 1, not "${count}".`);
  return { type: 'acquire', name, mode: shared ? 'shared' : 'exclusive', count: Number(count) };
}
