// The mission as a state machine: an input and the time go in; effects, events and decisions come out.
import type { Plan } from '../plan/schema';
import type { Finding } from '../deadlock/decision';
import type { EventData } from '../events/catalogue';
import type { Progress, TaskResult } from '../task/protocol';
import { NO_USAGE } from '../usage';
import { barriersOf } from './barriers';
import { applyCommand, type Command } from './commands';
import { forgetDeciding, onBlocked, onDecided } from './decisions';
import { endIfOver } from './ending';
import { passGates } from './gates';
import { emit, log, viewOf } from './journal';
import { newTask } from './lifecycle';
import { newTally } from './metrics';
import { onProgress, onTaskEnded } from './progress';
import { dropStaleVictimRequests, onKnots } from './recovery';
import { restore } from './restore';
import { dispatch } from './scheduler';
import { watchDeadline } from './sla';
import { STATE_FORMAT, type Mission, type MissionData } from './state';
import { fireTimers } from './timers';

export type Input =
  | { type: 'time' }
  | { type: 'progress'; progress: Progress }
  | { type: 'task-ended'; workflowId: string; taskId: string; result: TaskResult }
  | { type: 'findings'; findings: Finding[] }
  | { type: 'detector-restarted' }
  | { type: 'delivered'; deliveryId: string; error?: string }
  | { type: 'log'; data: EventData<'log'> }
  /** The caller has checked it with `commandRefusal`. */
  | { type: 'command'; command: Command };

export interface Origin extends Pick<MissionData, 'missionId' | 'surroundings' | 'schedule'> {
  plan: Plan;
  warnings: string[];
}

export function startMission({ plan, warnings, ...origin }: Origin, now: number): Mission {
  const { tasks, ...rest } = plan;
  const data: MissionData = {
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
  passGates(mission, { hook: 'mission:execute', data: {} });
  step(mission, { type: 'time' }, now);
  return mission;
}

export function step(mission: Mission, input: Input, now: number): void {
  mission.now = now;
  // A command was checked against the state as it stands, so it goes before any timer that is due.
  if (input.type !== 'command') fireTimers(mission);
  apply(mission, input);
  fireTimers(mission);
  dropStaleVictimRequests(mission);
  dispatch(mission);
  endIfOver(mission);
}

function apply(mission: Mission, input: Input): void {
  switch (input.type) {
    case 'time':
      return;
    case 'progress':
      return onProgress(mission, input.progress);
    case 'task-ended':
      return onTaskEnded(mission, input.workflowId, input.taskId, input.result);
    case 'findings':
      return input.findings.forEach((finding) => onFinding(mission, finding));
    case 'detector-restarted':
      log(mission, 'warn', 'The deadlock workflow ended, and was started again');
      return forgetDeciding(mission);
    case 'delivered':
      return onDelivered(mission, input.deliveryId, input.error);
    case 'log':
      return emit(mission, 'log', input.data);
    case 'command':
      return applyCommand(mission, input.command);
  }
}

function onFinding(mission: Mission, finding: Finding): void {
  if (finding.type === 'blocked') onBlocked(mission, finding.tasks);
  else if (finding.type === 'decided') onDecided(mission, finding.verdicts, finding.consultation);
  else onKnots(mission, finding.knots);
}

function onDelivered(mission: Mission, deliveryId: string, error?: string): void {
  const { outbox } = mission.data;
  const index = outbox.findIndex(({ id }) => id === deliveryId);
  if (index < 0) return;
  const { ruleId, channel, event } = outbox.splice(index, 1)[0]!;
  if (error === undefined) emit(mission, 'notification:sent', { ruleId, channel, event });
  else emit(mission, 'notification:failed', { ruleId, channel, error });
}
