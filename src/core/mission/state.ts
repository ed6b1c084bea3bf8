import type { Claim, Plan, TaskSpec } from '../plan/schema';
import type { Decision, Knot, Verdict, Consultation } from '../deadlock/decision';
import type { MissionEvent } from '../events/catalogue';
import type { ApprovalView, MissionStatus, TaskStatus } from '../events/views';
import type { Heap } from '../heap';
import type { LockState, LockTable } from '../locks/table';
import type { Delivery } from '../notifications';
import type { Question } from '../requests';
import type { Assignment, MissionReply, TaskMessage, TaskResult } from '../task/protocol';
import type { Usage } from '../usage';
import type { BlobRef, Failure } from '../work';
import type { Tally } from './metrics';

export const STATE_FORMAT = 1;

/** What a task waits for, other than its dependencies, its barriers and a first slot. */
export type WaitFor =
  | { kind: 'locks' }
  | { kind: 'subtasks'; taskIds: string[] }
  | { kind: 'answer'; questionId: string; taskId: string }
  | { kind: 'approval'; requestId: string }
  /** It has what it waited for, and gets `reply` with its slot. */
  | { kind: 'slot'; reply: MissionReply }
  | { kind: 'eviction'; knot: Knot; decisionId: string; approvedBy?: string };

/** `replyTo` is the request of a running task; a task that has not started has none. */
export type Wait = WaitFor & { id: number; since: number; replyTo?: string };

export interface Task {
  spec: TaskSpec;
  status: TaskStatus;
  /** Place in the mission, which settles ties. */
  index: number;
  createdAt: number;
  originalDescription?: string;
  parent?: string;
  depth: number;

  run: number;
  attempts: number;
  /** Present while its workflow is open. */
  live?: { workflowId: string; hostId: string; doing: string; startedAt: number; startOrder: number };
  /** When it took the slot that it holds. */
  slotSince?: number;
  workedMs: number;
  wait?: Wait;
  /** It has passed the gates that stand before this run. */
  cleared?: boolean;
  /** It has run before and has side effects, so a person must agree to this run. */
  needsConsent?: boolean;
  /** Ends with this failure, whatever its workflow reports on being cancelled. */
  doomed?: Failure;
  /** Its workflow belongs to a mission that was terminated; unless it succeeded, it runs again. */
  orphaned?: boolean;
  notes: string[];
  revisions: number;
  /** The SLA alarms that have gone off for it, so that another run does not repeat them. */
  alarmed?: string[];

  epoch: number;
  /** The deadlock workflow is deciding for it. */
  deciding?: boolean;
  absorbed: string[];
  resolutionAttempts: number;
  earlierDecisions: string[];
  /** A failed subtask whose parent has heard of the failure. */
  acknowledged?: boolean;

  /** Priority gained by waiting and by giving way. */
  boost: number;
  evictions: number;
  /** Locks over which it gave way, which it now takes together. */
  contested: Claim[];
  /** The open request for leave to stop it as a victim, or `refused`. */
  victimConsent?: string;

  usage: Usage;
  reserved?: Usage;
  durationMs: number;
  transcript?: BlobRef;
  result?: Omit<TaskResult, 'progress'>;
  /** The run whose failure led to this one's. */
  cause?: string;
}

/** What happens once a person has answered. */
export type Sequel =
  | {
      type: 'gates';
      hook: Plan['settings']['approvalGates'][number]['hook'];
      gateId: string;
      data: Record<string, unknown>;
    }
  | { type: 'appeal' }
  | { type: 'rerun' }
  | { type: 'decision'; proposal?: { verdict: Verdict; consultation?: Consultation } }
  | { type: 'victim'; knot: Knot };

export interface Approval extends ApprovalView {
  timeoutAction: 'approve' | 'reject';
  maxRevisions?: number;
  sequel: Sequel;
}

export interface Barrier {
  kind: 'gate' | 'checkpoint' | 'delay';
  /** Its place in the plan's list of that kind. */
  index: number;
  name: string;
  afterTasks: string[];
  blocksTasks: string[];
  state: 'closed' | 'holding' | 'open' | 'failed';
  /** Why it failed, or until when it holds. */
  detail?: string;
}

export type Alarm =
  | { kind: 'approval'; requestId: string }
  | { kind: 'delay'; name: string }
  | { kind: 'sla-warning' | 'sla-violation'; taskId?: string; deadline: number }
  | { kind: 'lock-threshold' | 'lock-timeout'; taskId: string; waitId: number };
export type Timer = Alarm & { at: number; id: number };

/** What the worker that first saw the mission found. */
export interface Surroundings {
  hostId: string;
  hasModelKey: boolean;
  hasSearchAttributes: boolean;
  /** In a worktree workspace: the mission's branch, and the top of the repository. */
  branch?: string;
  root?: string;
}

export interface MissionData {
  format: typeof STATE_FORMAT;
  missionId: string;
  plan: Omit<Plan, 'tasks'>;
  surroundings: Surroundings;
  schedule?: { scheduleId: string; expression: string };
  status: MissionStatus;
  /** It has passed the gates before its start. */
  admitted: boolean;
  /** How it ends once its tasks have stopped. */
  ending?: { status: 'failed' | 'cancelled'; error: string };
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
  subtaskCount: number;
  /** Tasks that had run when they were taken out. */
  removed?: { id: string; run: number; attempts: number }[];
  /** Each host on which a task has run. */
  hosts: string[];
  usage: Usage;
  /** Tasks that wait until others' reservations are settled. */
  budgetQueue: { taskId: string; replyTo: string; least: Usage; most: Usage }[];
  barriers: Barrier[];
  approvals: Approval[];
  /** How each request that is no longer open ended, by its number. */
  closedApprovals: Record<number, string>;
  approvalCount: number;
  questions: (Question & { to: string })[];
  timers: Timer[];
  /** Notifications that are not yet delivered or given up. */
  outbox: Delivery[];
  cooldowns: [ruleId: string, sentAt: number][];
  tally: Tally;
}

/** Plain JSON, carried across continue-as-new and into `resume`. */
export interface SavedMission {
  data: MissionData;
  tasks: Task[];
  locks: LockState[];
}

export type Effect =
  | { type: 'start'; workflowId: string; assignment: Assignment }
  | { type: 'cancel'; workflowId: string }
  | { type: 'tell'; workflowId: string; message: TaskMessage }
  | { type: 'nudge' }
  | { type: 'measure'; name: string; kind: 'count' | 'time'; value: number };

export interface Offer {
  task: Task;
  /** Compared in order; the lowest goes first. */
  key: number[];
}

/** Derived from the tasks, so that a step costs what it changes. Never saved. */
export interface Index {
  dependents: Map<string, Task[]>;
  /** For each task, the dependencies that are neither done nor absorbed, and those of them that failed. */
  unmet: Map<Task, Set<string>>;
  failed: Map<Task, Set<string>>;
  /** Tasks on the longest path from each task to the end. */
  pathLength: Map<Task, number>;
  barriersAfter: Map<string, Barrier[]>;
  barriersBefore: Map<string, Barrier[]>;
  stalled: Set<Task>;
  live: Set<Task>;
  /** Tasks that hold a slot, and how many each agent has. */
  running: Set<Task>;
  agentLoad: Map<string, number>;
  /** May hold tasks that can no longer start; each is checked as it is taken. */
  offers: Heap<Offer>;
  /** Offers set aside until their agent has room. */
  parked: Map<string, Heap<Offer>>;
  unfinished: number;
}

export interface Mission {
  data: MissionData;
  tasks: Map<string, Task>;
  locks: LockTable;
  timers: Heap<Timer>;
  index: Index;
  now: number;
  /** For the caller to carry out and remove. */
  effects: Effect[];
  /** Since the mission was created or restored. */
  events: MissionEvent[];
  decisions: Decision[];
}

export const hasEnded = (task: Task): boolean => task.status === 'done' || task.status === 'failed';
export const isUnstarted = (task: Task): boolean => !task.live && !hasEnded(task);
export const dependenciesOf = (spec: TaskSpec): string[] => [...spec.requires, ...spec.dependsOn];
export const priorityOf = (task: Task): number => task.spec.priority + task.boost;
export const nextId = (mission: Mission): number => ++mission.data.counter;
export const isoTime = (ms: number): string => new Date(ms).toISOString();

export function setTimer(mission: Mission, at: number, alarm: Alarm): void {
  mission.timers.push({ ...alarm, at, id: nextId(mission) });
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
