import type { JsonOption } from '../connected';
import { steer } from '../steering';

export function run(id: string, options: JsonOption): Promise<void> {
  return steer(id, options, `Mission ${id} is paused: tasks that run go on, and no more start.`, (mission) =>
    mission.pause(),
  );
}
