// How a mission ends, once no task is left to run.
import { quoteList } from '../../text';
import type { Change } from '../changes';
import { dependentsOf } from '../indexes';
import { emit, log } from '../journal';
import type { Mission } from '../state';
import { idOf, type Task } from '../task';
import { averageScore, reportOf } from '../views/report';

export function endIfOver(mission: Mission): void {
  const { data, index } = mission;
  if (data.endedAt !== undefined || (data.ending ? index.live.size : index.unfinished) > 0) return;
  data.error = data.ending?.error ?? shortfall(mission);
  data.status = data.ending?.status ?? (data.error ? 'failed' : 'completed');
  data.endedAt = mission.now;
  mission.changes.record({ type: 'mission-ended' });
}

export function endingPolicy(mission: Mission, change: Change): void {
  if (change.type !== 'mission-ended') return;
  const { missionId, plan, schedule } = mission.data;
  const team = plan.team.filter(({ volatile }) => volatile).map(({ name }) => name);
  if (team.length > 0 && plan.settings.volatileCleanup === 'on_complete') {
    log(mission, 'info', `The mission's team was cleaned up: ${quoteList(team, 20)}`);
  }
  if (schedule) emit(mission, 'schedule:completed', { scheduleId: schedule.scheduleId, missionId });
  const report = reportOf(mission);
  emit(mission, 'mission:completed', { missionId, group: plan.name, allPassed: report.allPassed, report });
}

/** Why a mission whose tasks have all ended is not complete. */
function shortfall(mission: Mission): string | undefined {
  const { missionId, plan } = mission.data;
  const failed = [...mission.tasks.values()].filter((task) => task.status === 'failed' && !wasAbsorbed(mission, task));
  if (failed.length > 0) return `${quoteList(failed.map(idOf))} failed`;

  const threshold = plan.qualityThreshold ?? plan.settings.defaultQualityThreshold;
  const avgScore = averageScore(mission, ({ spec }) => Math.max(0, spec.priority));
  if (threshold === undefined || avgScore === undefined || avgScore >= threshold) return undefined;
  emit(mission, 'quality:threshold:failed', { missionId, avgScore, threshold });
  return `The mean score ${avgScore.toFixed(2)} is below the threshold of ${threshold}`;
}

function wasAbsorbed({ index }: Mission, task: Task): boolean {
  if (task.acknowledged) return true;
  const dependents = dependentsOf(index, task);
  return dependents.length > 0 && dependents.every((dependent) => !index.unmet.get(dependent)!.has(task.spec.id));
}
