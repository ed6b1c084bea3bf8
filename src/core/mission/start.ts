import type { Plan } from '../plan/schema';
import { NO_USAGE } from '../usage';
import { emit, log, viewOf } from './journal';
import { newTally } from './metrics';
import { barriersOf } from './policy/barriers';
import { watchDeadline } from './policy/deadlines';
import { restore } from './restore';
import { STATE_FORMAT, type Mission, type MissionData, type SavedMission } from './state';
import { step } from './step';
import { newTask } from './task';

export interface Origin extends Pick<MissionData, 'missionId' | 'surroundings' | 'schedule' | 'rules'> {
  plan: Plan;
  warnings: string[];
}

export function startMission({ plan, warnings, ...origin }: Origin, now: number): Mission {
  const { tasks, ...rest } = plan;
  const data: SavedMission['data'] = {
    format: STATE_FORMAT,
    ...origin,
    plan: rest,
    status: 'active',
    admitted: false,
    startedAt: now,
    seq: 0,
    counter: tasks.length,
    decisionCount: 0,
    subtaskCount: 0,
    hosts: [origin.surroundings.hostId],
    usage: NO_USAGE,
    budgetQueue: [],
    barriers: barriersOf(plan),
    approvals: [],
    closedApprovals: {},
    approvalCount: 0,
    questions: [],
    timers: [],
    outbox: [],
    cooldowns: [],
    tally: newTally(),
  };
  const mission = restore({ data, tasks: tasks.map((spec, index) => newTask(spec, index, now)), locks: [] }, now);

  const { missionId, schedule } = origin;
  if (schedule) emit(mission, 'schedule:triggered', { ...schedule, missionId });
  emit(mission, 'mission:saved', { missionId, name: plan.name, status: 'active' });
  for (const warning of warnings) log(mission, 'warn', warning);
  for (const task of mission.tasks.values()) {
    emit(mission, 'task:created', { task: viewOf(task) });
    watchDeadline(mission, task);
  }
  watchDeadline(mission);
  emit(mission, 'mission:executed', { missionId, group: plan.name, taskCount: tasks.length });
  mission.changes.record({ type: 'mission-starting' });
  mission.changes.settle();
  step(mission, { type: 'time' }, now);
  return mission;
}
