import { connected, type JsonOption } from '../connected';
import { missionOrLatest } from '../latest-mission';
import { print, printJson, tell } from '../output';

export function run(id: string | undefined, taskId: string | undefined, { json }: JsonOption): Promise<void> {
  return connected(async (unknot) => {
    const diff = await (await missionOrLatest(unknot, id)).diff(taskId);
    if (json) printJson({ diff });
    else if (!diff) tell('No files were changed.');
    else if (process.stdout.isTTY) print(diff);
    // Unchanged, for "git apply".
    else process.stdout.write(`${diff}\n`);
  });
}
