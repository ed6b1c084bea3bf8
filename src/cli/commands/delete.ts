import { connected, type JsonOption } from '../connected';
import { print, printJson } from '../output';

export async function run(id: string, { json }: JsonOption): Promise<void> {
  await connected((unknot) => unknot.mission(id).delete());
  if (json) printJson({ missionId: id, deleted: true });
  else print(`Deleted mission ${id}.`);
}
