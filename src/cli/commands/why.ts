import { whyText } from '../../core/mission/views/why-text';
import { connected, remindOfWorker, type JsonOption } from '../connected';
import { print, printJson } from '../output';

export function run(id: string, taskId: string | undefined, { json }: JsonOption): Promise<void> {
  return connected(async (unknot) => {
    const mission = unknot.mission(id);
    const chain = await mission.why(taskId);
    if (json) printJson(chain);
    else if (chain.length > 0) print(whyText(chain, taskId !== undefined));
    else {
      const { status, error } = await mission.status();
      print(`Mission ${id} is ${status}, and waits for nothing.${error ? ` ${error}.` : ''}`);
    }
    if (chain.length > 0) await remindOfWorker(unknot, id);
  });
}
