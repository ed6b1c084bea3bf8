import { quoteList } from '../text';
import { withdrawApproval } from './approvals';
import { dependentsOf } from './indexes';
import { emit, log, transition } from './journal';
import { cancelWait, failTask } from './lifecycle';
import { releaseLocks } from './locking';
import { averageScore, reportOf } from './report';
import { meetDeadline } from './sla';
import { isUnstarted, type Mission, type MissionData, type Task } from './state';

/** Starts no more tasks and cancels those that run. The mission ends once they have stopped. */
export function stopMission(mission: Mission, ending: NonNullable<MissionData['ending']>): void {
  if (mission.data.ending) return;
  mission.data.ending = ending;
  const message = ending.status === 'cancelled' ? 'the mission was cancelled' : 'the mission was stopped';
  for (const task of [...mission.index.live]) failTask(mission, task, { kind: 'cancelled', message });
  const unstarted = [...mission.tasks.values()].filter(isUnstarted);
  for (const task of unstarted) cancelWait(mission, task);
  for (const task of unstarted) {
    // Leaving a queue may have granted the locks to a task that was behind.
    cancelWait(mission, task);
    releaseLocks(mission, task, () => true);
    transition(mission, task, 'pending');
  }
  for (const { requestId } of mission.data.approvals) withdrawApproval(mission, requestId);
}

export function endIfOver(mission: Mission): void {
  const { data, index } = mission;
  if (data.endedAt !== undefined || (data.ending ? index.live.size : index.unfinished) > 0) return;
  const { missionId, plan, schedule } = data;
  data.error = data.ending?.error ?? shortfall(mission);
  data.status = data.ending?.status ?? (data.error ? 'failed' : 'completed');
  data.endedAt = mission.now;
  if (data.status === 'completed') meetDeadline(mission);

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
  if (failed.length > 0) return `${quoteList(failed.map(({ spec }) => spec.id))} failed`;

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
