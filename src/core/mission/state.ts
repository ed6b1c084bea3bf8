import type { Account } from '../accounts';
import type { Decision } from '../deadlock/decision';
import type { MissionEvent } from '../events/catalogue';
import type { LockOrder, MissionStatus } from '../events/views';
import type { Heap } from '../heap';
import { locksWorkflowId, taskWorkflowId } from '../ids';
import type { LockNews } from '../locks/protocol';
import type { SavedStakes, Stakes } from '../locks/stakes';
import type { LockState, LockTable } from '../locks/table';
import type { Delivery } from '../notifications';
import type { Plan } from '../plan/schema';
import type { Question } from '../requests';
import type { Versioned } from '../rules';
import type { Assignment, MissionReply, TaskMessage } from '../task/protocol';
import type { Usage } from '../usage';
import type { EvaluationInput } from '../values/evaluation';
import type { ChangeQueue } from './changes';
import type { Barrier, Index } from './indexes';
import type { Approval, Task } from './task';

export const STATE_FORMAT = 1;

export type Alarm =
  | { kind: 'approval'; requestId: string }
  | { kind: 'delay'; name: string }
  | { kind: 'usage-limit'; account: string }
  | { kind: 'sla-warning' | 'sla-violation'; taskId?: string; deadline: number }
  | { kind: 'lock-threshold' | 'lock-timeout' | 'stop' | 'put-off'; taskId: string; waitId: number };
/** A timeout has `since`: sleep after that time has yet to be added to it. Deadlines and delays go by the clock. */
export type Timer = Alarm & { at: number; id: number; since?: number };

/** What the worker that first saw the mission found. */
export interface HostInfo {
  hostId: string;
  hasModelKey: boolean;
  hasSearchAttributes: boolean;
  taskQueue?: string;
  /** Payloads are encrypted, so no text of a task may stand in a workflow's id. */
  isEncrypted?: boolean;
  /** What suits the cluster, for a mission that does not set it. */
  commandHeartbeatTimeout?: number;
  /** In a worktree workspace: the mission's branch, and the top of the repository. */
  branch?: string;
  root?: string;
}

export interface Timing {
  count: number;
  total: number;
  max: number;
  /** The latest samples, for percentiles. */
  recent: number[];
}

export interface Tally {
  counts: Record<string, number>;
  timings: Record<'detection' | 'recovery' | 'wait', Timing>;
  /** When the deadlocks of the last hour were found. */
  foundAt: number[];
  /** Alerts whose metric is above its threshold. One fires again only after the metric has been below. */
  raised: string[];
}

/** The latest usage limit of an account. It is kept once it has lifted, to tell whether the next is the same. */
export interface AccountLimit extends Account {
  /** `refused`: a person has said not to carry on after this spend cap. */
  state: 'holding' | 'lifted' | 'refused';
  message: string;
  /** While it holds, it has either a time or an open request to a person. */
  until?: number;
  requestId?: string;
  /** The provider gave no time. This many waits in a row have been guesses. */
  isGuess?: boolean;
  backoffs?: number;
}

export interface MissionData extends Versioned {
  format: typeof STATE_FORMAT;
  missionId: string;
  plan: Omit<Plan, 'tasks'>;
  surroundings: HostInfo;
  schedule?: { scheduleId: string; expression: string };
  status: MissionStatus;
  /** It stays paused even if no checkpoint holds it any more. */
  pausedByPerson?: boolean;
  /** It has passed the gates before its start. */
  admitted: boolean;
  /** How it ends once its tasks have stopped. */
  ending?: {
    status: 'failed' | 'cancelled';
    error: string;
    /** A person has cancelled it, perhaps after it had begun to stop. */
    wasCancelled?: boolean;
    /** They have done so twice, so its clean-ups stop too. */
    isFinal?: boolean;
  };
  error?: string;
  startedAt: number;
  endedAt?: number;
  /** The number of the last event. */
  seq: number;
  /** The source of ids for waits, epochs and timers. */
  counter: number;
  decisionCount: number;
  /** The latest decisions of earlier runs, as the Web UI shows them. */
  recaps?: string[];
  /** What a model absorbed, as a person is shown it, by the number of the decision. */
  modelAbsorbs?: Record<number, string>;
  /** It has said how to get a model. */
  advisedModel?: boolean;
  subtaskCount: number;
  /** Tasks that had run when they were taken out. */
  removed?: { id: string; run: number; attempts: number }[];
  /** Each host on which a task has run. */
  hosts: string[];
  usage: Usage;
  /** Tasks that wait until others' reservations are settled. */
  budgetQueue: { taskId: string; replyTo: string; least: Usage; most: Usage }[];
  accountLimits?: AccountLimit[];
  /** Which locks its tasks asked for while they held others. */
  lockOrders?: LockOrder[];
  /** The missions of which it has said that they use the names of its locks. */
  sharesNamesWith?: string[];
  barriers: Barrier[];
  /** How each request that is no longer open ended, by its number. */
  closedApprovals: Record<number, string>;
  approvalCount: number;
  questions: (Question & { to: string })[];
  timers: Timer[];
  cooldowns: [ruleId: string, sentAt: number][];
  tally: Tally;
}

/** Plain JSON, carried across continue-as-new and into `resume`. */
export interface SavedMission {
  data: MissionData & { approvals: Approval[]; outbox: Delivery[] };
  tasks: Task[];
  locks: LockState[];
  stakes?: SavedStakes;
}

export type Effect =
  | { type: 'start'; workflowId: string; assignment: Assignment }
  | { type: 'cancel'; workflowId: string }
  | { type: 'tell'; workflowId: string; message: TaskMessage }
  /** Stop the processes of a workflow that has closed, and report `task-stopped`. */
  | { type: 'stop'; workflowId: string; taskId: string; hostId: string }
  /** Report `evaluated`. */
  | { type: 'evaluate'; taskId: string; waitId: number; input: EvaluationInput }
  /** Give the deadlock workflow the mission's settings anew. */
  | { type: 'reconfigure' }
  | { type: 'nudge' }
  | { type: 'inform'; missionId: string; news: LockNews }
  | { type: 'measure'; name: string; kind: 'count' | 'time'; value: number };

export interface Mission {
  data: MissionData;
  tasks: Map<string, Task>;
  /** Its own locks, and what it has of the project's. */
  locks: LockTable;
  stakes: Stakes;
  /** The open requests to a person, oldest first. */
  approvals: Map<string, Approval>;
  /** Those of them that ask whether a task may be a victim. */
  victimRequests: Set<string>;
  /** Notifications that are not yet delivered or given up, by channel, oldest first. */
  outbox: Map<string, Set<Delivery>>;
  timers: Heap<Timer>;
  index: Index;
  changes: ChangeQueue;
  now: number;
  /** For the caller to carry out and remove. */
  effects: Effect[];
  /** Since the mission was created or restored. */
  events: MissionEvent[];
  decisions: Decision[];
}

export const nextId = (mission: Mission): number => ++mission.data.counter;
export const nextDecisionId = (mission: Mission): string => `d${++mission.data.decisionCount}`;
export const locksIdOf = ({ data }: Mission): string =>
  locksWorkflowId(data.plan.settings.project, data.surroundings.taskQueue);
export const workflowIdOf = ({ data }: Mission, { spec, index, run }: Task): string =>
  taskWorkflowId(data.missionId, data.surroundings.isEncrypted ? `#${index}` : spec.id, run);
export const isoTime = (ms: number): string => new Date(ms).toISOString();

export function tasksOf({ tasks }: Mission, ids: Iterable<string>): Task[] {
  return [...ids].map((id) => tasks.get(id)!);
}

export function setTimer(mission: Mission, at: number, alarm: Alarm): void {
  mission.timers.push({ ...alarm, at, id: nextId(mission) });
}

/** A timer that counts only time awake. */
export function setTimeLimit(mission: Mission, ms: number, alarm: Alarm): void {
  mission.timers.push({ ...alarm, at: mission.now + ms, id: nextId(mission), since: mission.now });
}

/** Has the task's readiness judged again. */
export function touch(mission: Mission, task: Task): void {
  mission.changes.record({ type: 'blockers-changed', task });
}

/** Asks the deadlock workflow to scan now. */
export function nudge(mission: Mission): void {
  if (mission.effects.at(-1)?.type !== 'nudge') mission.effects.push({ type: 'nudge' });
}

export function tell(mission: Mission, task: Task, message: TaskMessage): void {
  if (task.live) mission.effects.push({ type: 'tell', workflowId: task.live.workflowId, message });
}

export function reply(mission: Mission, task: Task, requestId: string, answer: MissionReply): void {
  tell(mission, task, { type: 'reply', requestId, reply: answer });
}

export const invalid = (text: string): MissionReply => ({ ok: false, invalid: true, text });
