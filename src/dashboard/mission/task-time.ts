import type { TaskView } from '../../core/events/views';
import { phaseOf } from '../model/words';
import { useNow } from '../parts/clock';
import type { MissionView } from './context';

/** How long a task has run. A report is read only now and then, so the time since is added for a task at work. */
export function useTaskTime({ reports, reportedAt, isRunning }: MissionView): (task: TaskView) => number | undefined {
  const now = useNow(isRunning);
  return (task) => {
    const report = reports.get(task.id);
    const isAtWork = isRunning && report && phaseOf(report) === 'running' && phaseOf(task) === 'running';
    return isAtWork ? report.duration + Math.max(0, now - reportedAt) : report?.duration;
  };
}
