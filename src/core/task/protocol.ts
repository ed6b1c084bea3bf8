// What a mission and its tasks say to each other.
import type { Account } from '../accounts';
import type { Agent, ApprovalGate, Budget, Settings, TaskSpec } from '../plan/schema';
import type { Draft } from '../events/catalogue';
import type { TaskReport } from '../events/views';
import type { KeptWork } from '../kept-work';
import type { Question, Reply, TaskRequest } from '../requests';
import type { Versioned } from '../rules';
import type { Usage } from '../usage';
import type { Inputs, StoredValues } from '../values/inputs';
import type { AttemptFailure, BlobRef, Brief, Failure, Output, UsageLimit } from '../work';

export type TaskSettings = Omit<
  Settings,
  'notifications' | 'approvalGates' | 'alerts' | 'sla' | 'lockTimeout' | 'budget'
>;

/** Everything that one run of a task needs. */
export interface Assignment extends Versioned {
  missionId: string;
  run: number;
  /** Where the mission's files are. */
  hostId: string;
  /** The top of the repository, in a worktree workspace. */
  root?: string;
  spec: TaskSpec;
  /** Its agent, and any to whom it may fall. */
  agents: Agent[];
  settings: TaskSettings;
  variables: Record<string, string>;
  secrets: string[];
  /** Hooks that have an approval gate. */
  hooks: ApprovalGate['hook'][];
  hasModelKey: boolean;
  /** A budget covers it together with other tasks, so each call to a model needs the mission's leave. */
  sharesBudget: boolean;
  /** A `projectConcurrency` covers it. */
  needsSeat?: boolean;
  /** An agent wrote this task. */
  spawnedByAgent?: boolean;
  /** Made and spent by earlier runs. */
  attempts: number;
  usage: Usage;
  dependencies: Brief['dependencies'];
  absorbed: string[];
  /** What its references read. */
  inputs?: Inputs;
  /** It depends on a service, so each attempt first makes sure that this is up. */
  usesServices?: boolean;
  /** Those services. */
  services?: string[];
  /** It is a subtask of a confined task, whose bounds `spec.sandbox` has. */
  inheritsSandbox?: boolean;
  notes: string[];
  questions: Question[];
}

/** A question for a person, raised by the task's own life cycle. */
export interface ApprovalQuestion {
  gateId: string;
  gateName: string;
  message: string;
  timeoutMs?: number;
  channels?: string[];
}

/** What the victim of a resource deadlock did. Its processes are gone and its files are restored. */
export interface Eviction {
  action: 'rollback' | 'preempt' | 'restart';
  /** Locks taken before the checkpoint to which it went back. */
  keeps: string[];
  failedSteps: string[];
  restoredFiles: string[];
  leftFiles?: string[];
}

export type MissionRequest =
  | Exclude<TaskRequest, { type: 'inbox' }>
  | ({ type: 'appeal' } & ApprovalQuestion)
  | { type: 'gates'; hook: 'task:complete' | 'task:fail'; data: Record<string, unknown> }
  /** Answered once the task holds its declared locks. */
  | { type: 'attempt' }
  /** Answered once each of its services has just passed `ready`, or one has failed. */
  | { type: 'services' }
  /** From a service. Answered when it is to show that again, or to stop. */
  | { type: 'ready'; outputs?: StoredValues }
  /** Answered once the account may be tried again, or a person has said no. */
  | { type: 'usage-limit'; account: Account; limit: UsageLimit }
  /** Answered once the victim has its locks again. */
  | ({ type: 'evicted' } & Eviction)
  /** Without `quote`, asks what is left and reserves nothing. */
  | { type: 'budget'; quote?: { least: Usage; most: Usage } };

/** `pass`: no gate applied. `timeout`: nobody answered an `ApprovalQuestion`. */
export type Ruling = 'pass' | 'approve' | 'reject' | 'revise' | 'timeout';

export interface MissionReply extends Reply {
  ruling?: Ruling;
  /** Only timeouts approved, and no person. */
  unattended?: boolean;
  allowance?: Budget;
  /** The task whose budget is spent, if it is not the mission's. */
  budgetOf?: string;
  /** The answer in full, of which `text` is only the end. */
  stored?: Output;
  /** The locks just taken or released, by their names in the mission. */
  locks?: string[];
  /** As they are now: a service that has started again may have other outputs. */
  inputs?: Inputs;
  /** For a service: nothing needs it any more. */
  stop?: boolean;
}

/** Task to mission. The mission ignores one from an earlier run or attempt. */
export interface TaskProgress {
  taskId: string;
  run: number;
  attempt: number;
  /** Over all runs. Any reservation ends with this report. */
  usage: Usage;
  hostId: string;
  status: 'in_progress' | 'review';
  /** What it is doing, for `why`. */
  doing: string;
  events: Draft[];
  transcript?: BlobRef;
  /** Since the last report. */
  keptWork?: KeptWork;
  /** `wait`: whoever asked is gone, so the open request is void. `attempt`: and the locks that it took are free. */
  ended?: 'wait' | 'attempt';
  /** Its processes could not be stopped, so its workflow is closing and leaves that to the mission. */
  unstopped?: boolean;
  request?: { id: string } & MissionRequest;
}

export interface TaskResult extends Pick<
  TaskReport,
  'score' | 'filesCreated' | 'filesEdited' | 'outcomes' | 'denials' | 'sandboxDenials' | 'branch'
> {
  /** Absent if the workflow ended without a say. */
  progress?: TaskProgress;
  failure?: Failure;
  /** Of this run. */
  failedAttempts?: AttemptFailure[];
  output: Output;
  outputs?: StoredValues;
}

export interface EvictionOrder {
  type: 'evict';
  /** The request on which the victim is waiting. */
  requestId: string;
  contested: string[];
  reason: string;
  restart: boolean;
}

/** Mission to task. */
export type TaskMessage =
  | { type: 'reply'; requestId: string; reply: MissionReply }
  | { type: 'question'; question: Question }
  | EvictionOrder
  /** Its definition has changed, so it is to begin no further attempt. */
  | { type: 'superseded' }
  /** The run of the mission that started it is over, so it is to signal its end. */
  | { type: 'adopted' }
  /** The worker that watched its waiting command polls no more. */
  | { type: 'unwatched' };

export function emptyResult(): TaskResult {
  return { output: { tail: '' }, filesCreated: [], filesEdited: [] };
}

export function failedResult(failure: Failure): TaskResult {
  return { failure, ...emptyResult() };
}
