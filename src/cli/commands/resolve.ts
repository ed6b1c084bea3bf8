import type { DependencyAction } from '../../core/deadlock/decision';
import { currentUser, type JsonOption } from '../connected';
import { steer } from '../steering';

export function run(
  id: string,
  taskId: string,
  action: DependencyAction,
  options: JsonOption & { reason?: string },
): Promise<void> {
  return steer(id, options, `Decided for "${taskId}": ${action}.`, (mission) =>
    mission.resolve(taskId, action, { reason: options.reason, by: currentUser() }),
  );
}
