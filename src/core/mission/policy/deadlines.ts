// The deadlines of tasks and of the mission: a warning, a violation, or word that one was met.
import type { Change } from '../changes';
import { emit } from '../journal';
import { failTask, stopMission } from '../lifecycle';
import { isoTime, setTimer, type Alarm, type Mission } from '../state';
import type { Task } from '../task';

type SlaAlarm = Extract<Alarm, { deadline: number }>;

export function deadlinePolicy(mission: Mission, change: Change): void {
  // The timers of a task that is reopened may have been dropped while it stood as failed.
  if (change.type === 'task-added' || change.type === 'task-reopened') watchDeadline(mission, change.task);
  if (change.type === 'task-edited' && change.hasNewDeadline) watchDeadline(mission, change.task);
  if (change.type === 'task-ended' && !change.result.failure && !change.result.skipReason)
    meetDeadline(mission, change.task);
  if (change.type === 'mission-ended' && mission.data.status === 'completed') meetDeadline(mission);
}

/** Of the task, or with none, of the mission. A duration counts from the mission's start. */
export function deadlineOf({ data }: Mission, task?: Task): number | undefined {
  const deadline = task ? task.spec.deadline : data.plan.deadline;
  if (deadline === undefined) return undefined;
  return typeof deadline === 'number' ? data.startedAt + deadline : Date.parse(deadline);
}

export function watchDeadline(mission: Mission, task?: Task): void {
  const deadline = deadlineOf(mission, task);
  if (deadline === undefined) return;
  const start = task?.createdAt ?? mission.data.startedAt;
  const warnAt = start + Math.round((deadline - start) * mission.data.plan.settings.sla.warningThreshold);
  if (deadline > mission.now) setTimer(mission, warnAt, { kind: 'sla-warning', taskId: task?.spec.id, deadline });
  setTimer(mission, deadline, { kind: 'sla-violation', taskId: task?.spec.id, deadline });
}

export function onSlaTimer(mission: Mission, { kind, deadline }: SlaAlarm, task?: Task): void {
  const { sla } = mission.data.plan.settings;
  const entity = entityOf(mission, task, deadline);
  const alarm = `${kind}@${deadline}`;
  if (task?.alarmed?.includes(alarm)) return;
  if (task) task.alarmed = [...(task.alarmed ?? []), alarm];
  if (kind === 'sla-warning') {
    const start = task?.createdAt ?? mission.data.startedAt;
    const elapsed = mission.now - start;
    const use = { elapsed, remaining: Math.max(0, deadline - mission.now), percentUsed: elapsed / (deadline - start) };
    return emit(mission, 'sla:warning', { ...entity, ...use }, { ruleId: 'sla', channels: sla.warningChannels });
  }
  emit(
    mission,
    'sla:violated',
    { ...entity, overdueMs: mission.now - deadline },
    { ruleId: 'sla', channels: sla.violationChannels },
  );
  if (sla.violationAction !== 'fail') return;
  const message = `passed its deadline, ${entity.deadline}`;
  if (task) failTask(mission, task, { kind: 'deadline', message });
  else stopMission(mission, { status: 'failed', error: `The mission ${message}` });
}

function meetDeadline(mission: Mission, task?: Task): void {
  const deadline = deadlineOf(mission, task);
  if (deadline === undefined || mission.now >= deadline) return;
  emit(mission, 'sla:met', { ...entityOf(mission, task, deadline), marginMs: deadline - mission.now });
}

function entityOf(
  { data }: Mission,
  task: Task | undefined,
  deadline: number,
): { entityId: string; entityType: 'task' | 'mission'; deadline: string } {
  return {
    entityId: task?.spec.id ?? data.missionId,
    entityType: task ? 'task' : 'mission',
    deadline: isoTime(deadline),
  };
}
