// The mission as a state machine: an input and the time go in; effects, events and decisions come out.
import type { Finding } from '../deadlock/decision';
import type { EventData } from '../events/catalogue';
import type { LockNews } from '../locks/protocol';
import type { TaskProgress, TaskResult } from '../task/protocol';
import type { Evaluation } from '../values/evaluation';
import { applyCommand, type Command } from './commands';
import { emit, endDelivery, log } from './journal';
import { forgetDeciding, onBlocked, onDecided, onPostponed } from './policy/decisions';
import { endIfOver } from './policy/ending';
import { onLockAnswer, onLocksReported, onSameNames, returnIdleLocks } from './policy/project-locks';
import { dropStaleVictimRequests, onDecidedElsewhere, onKnots, onSharedKnot } from './policy/recovery';
import { onStopped } from './policy/stops';
import { onProgress, onTaskEnded } from './progress';
import { dispatch } from './scheduler';
import { discountSleep, type Sleep } from './sleep';
import type { Mission } from './state';
import { dueTimer } from './timers';
import { onEvaluated } from './waits/evaluation';

export type Input =
  | { type: 'time'; sleeps?: Sleep[] }
  | { type: 'progress'; progress: TaskProgress }
  | { type: 'task-ended'; workflowId: string; taskId: string; result: TaskResult }
  | { type: 'task-stopped'; workflowId: string; taskId: string; error?: string; branch?: string }
  | { type: 'evaluated'; taskId: string; waitId: number; evaluation: Evaluation }
  | { type: 'findings'; findings: Finding[] }
  | { type: 'detector-restarted' }
  | { type: 'lock-news'; news: LockNews[] }
  | { type: 'locks-reported' }
  | { type: 'delivered'; deliveryId: string; error?: string }
  | { type: 'log'; data: EventData<'log'> }
  /** The caller has checked it with `commandRefusal`. */
  | { type: 'command'; command: Command };

/** Whatever acts on the mission only records its changes. They go through the policies here, and nowhere else. */
export function step(mission: Mission, input: Input, now: number): void {
  mission.now = now;
  if (input.type === 'time' && input.sleeps) discountSleep(mission, input.sleeps);
  // A command was checked against the state as it stands, so it goes before any timer that is due.
  if (input.type !== 'command') fireTimers(mission);
  apply(mission, input);
  mission.changes.settle();
  fireTimers(mission);
  dropStaleVictimRequests(mission);
  returnIdleLocks(mission);
  dispatch(mission);
  mission.changes.settle();
  endIfOver(mission);
  mission.changes.settle();
}

function fireTimers(mission: Mission): void {
  for (let fire = dueTimer(mission); fire; fire = dueTimer(mission)) {
    fire();
    mission.changes.settle();
  }
}

function apply(mission: Mission, input: Input): void {
  switch (input.type) {
    case 'time':
      return;
    case 'progress':
      return onProgress(mission, input.progress);
    case 'task-ended':
    case 'task-stopped': {
      const task = mission.tasks.get(input.taskId);
      if (task?.live?.workflowId !== input.workflowId) return;
      return input.type === 'task-ended' ? onTaskEnded(mission, task, input.result) : onStopped(mission, task, input);
    }
    case 'evaluated':
      return onEvaluated(mission, input);
    case 'findings':
      return input.findings.forEach((finding) => onFinding(mission, finding));
    case 'detector-restarted':
      log(mission, 'warn', 'The deadlock workflow ended, and was started again');
      return forgetDeciding(mission);
    case 'lock-news':
      return input.news.forEach((news) => onLockNews(mission, news));
    case 'locks-reported':
      return onLocksReported(mission);
    case 'delivered':
      return endDelivery(mission, input.deliveryId, input.error);
    case 'log':
      return emit(mission, 'log', input.data);
    case 'command':
      return applyCommand(mission, input.command);
  }
}

function onFinding(mission: Mission, finding: Finding): void {
  if (finding.type === 'blocked') onBlocked(mission, finding.tasks);
  else if (finding.type === 'decided') onDecided(mission, finding.verdicts, finding.consultation);
  else if (finding.type === 'postponed') onPostponed(mission, finding);
  else if (finding.type === 'shared-knot') onSharedKnot(mission, finding.knot);
  else onKnots(mission, finding.knots);
  mission.changes.settle();
}

function onLockNews(mission: Mission, news: LockNews): void {
  if (mission.data.endedAt !== undefined) return;
  if (news.type === 'rejoin') mission.stakes.rejoin(news.token);
  else if (news.type === 'decided') onDecidedElsewhere(mission, news);
  else if (news.type === 'same-names') onSameNames(mission, news);
  else onLockAnswer(mission, news);
  mission.changes.settle();
}
