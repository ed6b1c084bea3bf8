import { whyText } from '../../core/mission/views/why-text';
import { whyEnded, whyEndedText } from '../../core/summary/why-ended';
import { connected, remindOfWorker, type JsonOption } from '../connected';
import { missionOrLatest } from '../latest-mission';
import { print, printJson } from '../output';

export function run(id: string | undefined, taskId: string | undefined, { json }: JsonOption): Promise<void> {
  return connected(async (unknot) => {
    const mission = await missionOrLatest(unknot, id);
    const chain = await mission.why(taskId);
    if (chain.length === 0) {
      const [report, name] = [await mission.status(), taskId?.normalize()];
      return json ? printJson(whyEnded(report, name)) : print(whyEndedText(report, name));
    }
    if (json) printJson(chain);
    else print(whyText(chain, taskId !== undefined));
    await remindOfWorker(unknot, mission.id);
  });
}
