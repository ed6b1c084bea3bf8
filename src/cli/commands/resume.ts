import { tellWhoseVariables, type JsonOption } from '../connected';
import { steer } from '../steering';

export function run(id: string, options: JsonOption): Promise<void> {
  return steer(id, options, `Mission ${id} carries on.`, async (mission, unknot) => {
    await mission.resume();
    tellWhoseVariables(unknot);
  });
}
