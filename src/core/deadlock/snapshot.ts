// What the deadlock workflow learns from one query of the mission. The mission owns all of it, so it is consistent.
import type { Budget } from '../plan/schema';
import type { LockState } from '../locks/table';
import type { Versioned } from '../rules';
import type { WaitEdge } from '../events/views';
import type { AttemptFailure, Failure } from '../work';

export interface Snapshot {
  /** The number of the mission's last event, by which a quiet mission is recognised. */
  seq: number;
  /** Pending tasks with a failed dependency, for which no decision is under way. */
  stalled: StalledTask[];
  failed: FailedTask[];
  waits: WaitGraph;
  /** The id of the project's locks workflow, while a task waits for its answer. */
  awaits?: string;
  /** The hosts of the tasks that are under way. */
  hosts?: string[];
  /** What is left of the mission's budget. */
  allowance: Budget;
}

export interface StalledTask extends Versioned {
  id: string;
  title: string;
  /** Its description, or its command. */
  work: string;
  /** Changes whenever the state of its dependencies does. A decision for another epoch is out of date. */
  epoch: number;
  failedDependencies: string[];
  /** Those of them that may not be absorbed, each with the reason. */
  essential: { id: string; why: string }[];
  /** Its dependencies that are still pending or running. */
  unfinished: number;
  onDependencyFailure?: 'absorb' | 'retry' | 'fail' | 'ask';
  resolutionAttempts: number;
  earlierDecisions: string[];
  /** Some of the tasks that depend on it, and how many do. */
  downstream: string[];
  downstreamCount: number;
  allowance: Budget;
  /** Absent while it has unfinished dependencies, and under the rules of version 1. */
  context?: TaskContext;
}

/** What a person would look at, beside the failures, before deciding for a blocked task. */
export interface TaskContext {
  /** The mission's description, or else its name if it was given one. */
  goal: string;
  isCommand: boolean;
  sideEffects: boolean;
  /** Its checks and expected outcomes. */
  deliverables: string[];
  /** Some of its dependencies that succeeded, each with the end of its output, and how many did. */
  done: { id: string; output: string }[];
  doneCount: number;
  /** Some of the tasks with side effects that come after it, at any distance. */
  sideEffectsAfter: string[];
  /** The mission's setting, from which the rules take their pause. */
  retryDelay: number;
}

export interface FailedTask {
  id: string;
  title: string;
  work: string;
  failure: Failure;
  output: string;
  attempts: number;
  /** How the attempts before the last failed. This and `isCommand` are absent under the rules of version 1. */
  earlier?: AttemptFailure[];
  isCommand?: boolean;
  /** It has side effects and has started, so only a person can have it run again or absorbed. */
  guarded: boolean;
  /** The task to which a person said no: this one, or one without which it failed. */
  rejected?: string;
  /** The run whose failure started the chain that led here. */
  cause: string;
}

export interface WaitGraph {
  /** Locks with a queue, and limits that hold tasks back as a lock would. */
  locks: LockState[];
  /** Tasks that wait for something that another task must do. Any other task is taken to finish. */
  waiters: Waiter[];
}

export interface Waiter {
  id: string;
  /** Absent if it waits for locks: then the queues say for which. */
  on?: { via: WaitEdge['via']; taskIds: string[] };
  since: number;
  priority: number;
  /** Its place in the order in which tasks started; 0 if it has not. */
  startOrder: number;
  workedMs: number;
  depth: number;
  evictions: number;
  /** `ask`: it has side effects, so a person must agree to stop it. `refused`: a person said no, or it is a service in use. */
  consent?: 'ask' | 'refused';
  /** Across missions: tells this wait from any other of the task, and gives the revision of its stake. */
  stamp?: { waitId: number; revision?: number };
}
