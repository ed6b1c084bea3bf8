// A task as its mission knows it. README.md here shows the phases that these fields make up.
import type { Standing } from '../consent';
import type { Consultation, Knot, Verdict } from '../deadlock/decision';
import type { ApprovalView, TaskStatus } from '../events/views';
import type { KeptWork } from '../kept-work';
import type { SizedClaim } from '../locks/table';
import type { ApprovalGate, Claim, TaskSpec } from '../plan/schema';
import { isEnded } from '../status';
import type { MissionReply, TaskResult } from '../task/protocol';
import { NO_USAGE, type Usage } from '../usage';
import type { Item, StoredValues } from '../values/inputs';
import type { AttemptFailure, BlobRef, Failure } from '../work';

/** The waits that a task enters and leaves. Those that follow from the rest of the state are in waits/table.ts. */
export type WaitFor =
  /** It asks for those of the `project` once its turn has come for the mission's own. */
  | { kind: 'locks'; project?: SizedClaim[] }
  | { kind: 'subtasks'; taskIds: string[] }
  | { kind: 'answer'; questionId: string; taskId: string }
  | { kind: 'approval'; requestId: string }
  /** It has not started. Its `retry` was put off, or the `decision` for it. */
  | { kind: 'put-off'; what: 'retry' | 'decision'; until: number; reason: string }
  | { kind: 'usage-limit'; account: string }
  /** It has not started. A worker reads its `if` and its `forEach`. */
  | { kind: 'evaluation' }
  /** A `forEach` task, whose items may run for as long as it has this wait. */
  | { kind: 'items' }
  /** A service that is ready, until no task needs it. */
  | { kind: 'serving' }
  /** For these to pass `ready` before its attempt. */
  | { kind: 'services'; taskIds: string[] }
  /** It has what it waited for, and gets `reply` with its slot. */
  | { kind: 'slot'; reply: MissionReply }
  /** It has its slot, and keeps that while it waits for room under a `projectConcurrency`. */
  | { kind: 'seat'; reply: MissionReply }
  | { kind: 'eviction'; knot: Knot; decisionId: string; approvedBy?: string }
  /** Its workflow has closed with `result`, but its processes may still run. */
  | { kind: 'stop'; result: Result; error?: string };

/** `replyTo` is the request of a running task; a task that has not started has none. */
export type Wait = WaitFor & { id: number; since: number; replyTo?: string };

export type Result = Omit<TaskResult, 'progress'> & { skipReason?: string };

/** Present while a task's workflow is open. */
export interface Live {
  workflowId: string;
  hostId: string;
  doing: string;
  startedAt: number;
  startOrder: number;
  /** It could not stop its processes. */
  unstopped?: boolean;
  /** A service has passed `ready`, and is not known to have stopped since. */
  serving?: { outputs?: StoredValues };
}

export interface Task {
  spec: TaskSpec;
  status: TaskStatus;
  /** Place in the mission, which settles ties. */
  index: number;
  createdAt: number;
  originalDescription?: string;
  parent?: string;
  depth: number;
  /** An agent wrote it: it was spawned by an agent's task, or by such a subtask. */
  spawnedByAgent?: boolean;
  /** `of` is its `forEach` task. With no `position`, that task's list no longer has it. */
  item?: Item & { of: string; position?: number };

  // Its definition.
  /** It came by `addTask`, so a corrected file does not remove it. */
  addedByHand?: boolean;
  /** A corrected file no longer has it. It stays only if it is done. */
  retired?: boolean;
  /** What it takes once the run that is live has ended. */
  next?: TaskSpec;
  /** It runs again after the run that is live, however that ends. */
  redo?: boolean;
  /** A subtask of an earlier run of its parent, whose work a person wants done again. */
  stale?: boolean;

  // The run.
  run: number;
  attempts: number;
  live?: Live;
  /** When it took the slot that it holds. */
  slotSince?: number;
  workedMs: number;
  wait?: Wait;
  /** Ends with this failure, whatever its workflow reports on being cancelled. */
  doomed?: Failure;
  /** Its workflow belongs to a mission that was terminated; unless it succeeded, it runs again. */
  orphaned?: boolean;
  notes: string[];
  revisions: number;
  /** The SLA alarms that have gone off for it, so that another run does not repeat them. */
  alarmed?: string[];

  // Consent.
  /** It has passed the gates that stand before this run. */
  cleared?: boolean;
  /** It has run before and has side effects, so a person must agree to this run. */
  needsConsent?: boolean;
  /** The task to which a person said no: this one, or the one upstream without which it failed. */
  rejected?: string;
  /** The latest absorbs by a model, for it or upstream of it, by the numbers of their decisions. */
  modelAbsorbs?: number[];
  /** A person has been shown those up to this number, and has let it go ahead. */
  absorbsConfirmed?: number;
  /** The open request for leave to stop it as a victim, or `refused`. */
  victimConsent?: string;
  /** A person has agreed that it be stopped in this wait, if another look across the missions still finds it stuck. */
  victimApproval?: { waitId: number; by: string };

  // Failed dependencies.
  epoch: number;
  /** The deadlock workflow is deciding for it. */
  deciding?: boolean;
  absorbed: string[];
  resolutionAttempts: number;
  earlierDecisions: string[];
  /** How often in a row the decision for it was put off. */
  postponements?: number;
  /** A failed subtask whose parent has heard of the failure. */
  acknowledged?: boolean;

  // Cycles of waits.
  /** Priority gained by waiting and by giving way. */
  boost: number;
  evictions: number;
  /** Locks over which it gave way, which it now takes together. */
  contested: Claim[];
  /** Open tasks wait for it, so it may start although the usual number of them is open. */
  promoted?: boolean;

  // Cost and result.
  usage: Usage;
  /** Of its subtasks, at any depth. */
  subtaskUsage?: Usage;
  reserved?: Usage;
  durationMs: number;
  transcript?: BlobRef;
  keptWork?: KeptWork;
  result?: Result;
  /** The latest, over all its runs, until it succeeds. */
  failedAttempts?: AttemptFailure[];
  /** `<task>#<run>`: the run whose failure led to this one's. */
  cause?: string;
}

/** What happens once a person has answered. */
export type ApprovalContinuation =
  /** `byPerson`: a person approved at an earlier gate of this hook. */
  | { type: 'gates'; hook: ApprovalGate['hook']; gateId: string; data: Record<string, unknown>; byPerson?: boolean }
  /** The running task asked, and hears the answer. */
  | { type: 'appeal' }
  /** Consent to start a task with side effects. `absorbs` is the last decision that the person was shown. */
  | { type: 'rerun'; absorbs?: number }
  | { type: 'decision'; proposal?: { verdict: Verdict; consultation?: Consultation } }
  | { type: 'spend-cap'; account: string }
  | { type: 'victim'; knot: Knot };

export interface Approval extends ApprovalView {
  timeoutAction: 'approve' | 'reject';
  maxRevisions?: number;
  sequel: ApprovalContinuation;
}

export function newTask(spec: TaskSpec, index: number, now: number): Task {
  return {
    spec,
    status: 'pending',
    index,
    createdAt: now,
    depth: 0,
    run: 0,
    attempts: 0,
    workedMs: 0,
    notes: [],
    revisions: 0,
    epoch: 0,
    absorbed: [],
    resolutionAttempts: 0,
    earlierDecisions: [],
    boost: 0,
    evictions: 0,
    contested: [],
    usage: NO_USAGE,
    durationMs: 0,
  };
}

export const hasEnded = (task: Task): boolean => isEnded(task.status);
export const isUnstarted = (task: Task): boolean => !task.live && !hasEnded(task);
export const isExpanded = (task: Task): boolean => task.wait?.kind === 'items';
export const dependenciesOf = (spec: TaskSpec): string[] => [...spec.requires, ...spec.dependsOn];
export const priorityOf = (task: Task): number => task.spec.priority + task.boost;
export const idOf = (task: Task): string => task.spec.id;
export const inOrder = (tasks: Task[]): Task[] => tasks.sort((a, b) => a.index - b.index);

/** For the question of whether a running task may be stopped as a victim, and so run again. */
export function standingAsVictim(task: Task): Standing {
  const sideEffects = task.spec.sideEffects && victimApproverOf(task) === undefined;
  return { sideEffects, hasRun: true, rejected: task.victimConsent === 'refused' };
}

export const victimApproverOf = ({ victimApproval, wait }: Task): string | undefined =>
  victimApproval?.waitId === wait?.id ? victimApproval?.by : undefined;
