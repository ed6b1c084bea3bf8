import { connected, type JsonOption } from '../connected';
import { missionOrLatest } from '../latest-mission';
import { print, printJson, tell } from '../output';

export function run(id: string | undefined, taskId: string | undefined, { json }: JsonOption): Promise<void> {
  return connected(async (unknot) => {
    const mission = await missionOrLatest(unknot, id);
    if (json) return printJson({ diff: await mission.diff(taskId) });
    const changes = await (process.stdout.isTTY ? mission.diff(taskId) : mission.patch(taskId));
    if (changes.length === 0) tell('No files were changed.');
    else if (typeof changes === 'string') print(changes);
    else process.stdout.write(changes);
  });
}
