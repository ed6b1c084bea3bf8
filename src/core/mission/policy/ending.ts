// How a mission ends, once no task is left to run.
import { quoteList } from '../../text';
import type { Change } from '../changes';
import { hasCleanUpLeft } from '../clean-ups';
import { wasAbsorbed } from '../indexes';
import { emit, log } from '../journal';
import type { Mission } from '../state';
import { idOf, type Task } from '../task';
import { averageScore, reportOf } from '../views/report';

export function endIfOver(mission: Mission): void {
  const { data, index } = mission;
  if (data.endedAt !== undefined || (data.ending ? index.live.size : index.unfinished) > 0) return;
  if (data.ending && hasCleanUpLeft(mission)) return;
  const untidy = data.ending ? failedCleanUps(mission) : [];
  data.error = data.ending?.error ?? shortfall(mission);
  if (untidy.length > 0) data.error += `, and its clean-up ${quoteList(untidy)} failed`;
  data.status = (untidy.length === 0 && data.ending?.status) || (data.error ? 'failed' : 'completed');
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
  const failed = [...mission.tasks.values()].filter((task) => isUnmended(mission, task));
  if (failed.length > 0) return `${quoteList(failed.map(idOf))} failed`;

  const threshold = plan.qualityThreshold ?? plan.settings.defaultQualityThreshold;
  const avgScore = averageScore(mission, ({ spec }) => Math.max(0, spec.priority));
  if (threshold === undefined || avgScore === undefined || avgScore >= threshold) return undefined;
  emit(mission, 'quality:threshold:failed', { missionId, avgScore, threshold });
  return `The mean score ${avgScore.toFixed(2)} is below the threshold of ${threshold}`;
}

/** An item counts through its `forEach` task. */
function isUnmended({ index }: Mission, task: Task): boolean {
  return task.status === 'failed' && !task.item && !wasAbsorbed(index, task);
}

function failedCleanUps(mission: Mission): string[] {
  const failed = [...mission.index.cleanUps].filter((task) => isUnmended(mission, task));
  return failed.filter(({ result }) => result!.failure!.kind !== 'cancelled').map(idOf);
}
