import { connected, type JsonOption } from '../connected';
import { print, printJson } from '../output';

export async function run(id: string, { json, force }: JsonOption & { force?: boolean }): Promise<void> {
  await connected((unknot) => unknot.mission(id).delete({ force }));
  if (json) printJson({ missionId: id, deleted: true });
  else print(`Deleted mission ${id}.`);
}
