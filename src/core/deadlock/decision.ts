import type { Settings } from '../plan/schema';
import type { Cycle } from '../events/views';
import type { Usage } from '../usage';
import type { BlobRef } from '../work';
import type { FailedTask, StalledTask, Waiter, WaitGraph } from './snapshot';

export type DecidedBy = 'llm' | 'rule' | 'human';
export type DependencyAction = 'absorb' | 'retry' | 'fail';
export type RecoveryAction = 'reorder' | 'withdraw' | 'rollback' | 'preempt' | 'restart';
export type VictimStrategy = Settings['victimStrategy'];

/** Blocked tasks with the same failed dependencies. They share one call to the model. */
export interface Blockage {
  tasks: StalledTask[];
  failed: FailedTask[];
}

export interface Verdict {
  taskId: string;
  epoch: number;
  /** `ask` hands the decision to a person. */
  action: DependencyAction | 'ask';
  reason: string;
  /** For `absorb`, what the blocked task must do differently; for `retry`, advice for the dependency. */
  instructions?: string;
  /** For `retry`: how long it is put off. */
  delayMs?: number;
  decidedBy: DecidedBy;
  /** Set when code refused what was first proposed. */
  overruled?: { action: DependencyAction; by: DecidedBy; reason: string; guard: string };
}

/** One exchange with the resolver's model. */
export interface Consultation {
  model: string;
  /** JSON of `{system, prompt}`, exactly as sent. */
  prompt: BlobRef;
  /** Exactly as received. */
  answer?: string;
  /** Why there is no answer. */
  error?: string;
  usage: Usage;
}

export interface Candidate extends Pick<
  Waiter,
  'id' | 'priority' | 'startOrder' | 'workedMs' | 'depth' | 'evictions' | 'consent'
> {
  /** The locks that it holds and others in the cycle want. Empty if it only waits for an answer. */
  contested: string[];
  /** Drawn for every candidate, so that any strategy can be tried on the record later. */
  draw: number;
}

/** A set of tasks that wait on each other, and the way out. */
export interface Knot {
  cycle: Cycle;
  /** When the last of its waits began. */
  closedAt: number;
  taskId: string;
  /**
   * `admit` lets the task start past a limit, and goes on record as `reorder`. The mission makes `evict` a rollback,
   * preemption or restart, by what the victim allows.
   */
  remedy: 'reorder' | 'admit' | 'withdraw' | 'evict';
  reason: string;
  strategy: VictimStrategy;
  /** In the order of preference; the lowest score gives way. */
  candidates: (Candidate & { score: number })[];
  /** What it was derived from, if it runs through the project's locks. */
  shared?: SharedKnot;
}

/** The evidence for a knot that runs through the project's locks. Each mission in it derives the same remedy. */
export interface SharedKnot {
  /** Only the tasks of the knot, with qualified ids. */
  waits: WaitGraph;
  strategy: VictimStrategy;
  /** A random number for each task. */
  draws: number[];
}

/** What the deadlock workflow signals to the mission. */
export type Finding =
  | { type: 'blocked'; tasks: { id: string; epoch: number }[] }
  | { type: 'decided'; verdicts: Verdict[]; consultation?: Consultation }
  /** The model's account has reached a usage limit, so the mission has these decided later. */
  | { type: 'postponed'; tasks: { id: string; epoch: number }[]; resetsAt?: number; consultation: Consultation }
  | { type: 'knots'; knots: Knot[] }
  /** For the victim's mission, which may be another. */
  | { type: 'shared-knot'; knot: SharedKnot };

interface DecisionRecord {
  /** `d1`, `d2`, … in the order in which the mission took them. */
  id: string;
  ts: string;
  /** The mission's last event before it. */
  seq: number;
  taskId: string;
  reason: string;
  decidedBy: DecidedBy;
  resolvedBy?: string;
}

export interface DependencyDecision extends DecisionRecord {
  kind: 'dependency';
  action: DependencyAction;
  evidence: {
    task: StalledTask;
    failed: FailedTask[];
    maxResolutionAttempts: number;
    consultation?: Consultation;
    instructions?: string;
    delayMs?: number;
    overruled?: Verdict['overruled'];
    /** The failed quality gate that took the task with it. No dependency has failed then. */
    gate?: { name: string; why: string };
    /** The verdict that was put to a person, because it asked for one or touched a task with side effects or a rejected one. */
    proposed?: Pick<Verdict, 'action' | 'reason' | 'decidedBy'>;
  };
}

export interface ResourceDecision extends DecisionRecord {
  kind: 'resource';
  /** `spare`: a person refused to have the victim stopped. */
  action: RecoveryAction | 'spare';
  evidence: Pick<Knot, 'cycle' | 'strategy' | 'candidates'> & {
    /** Cheaper steps that were tried first, and why they did not work. */
    failedSteps: string[];
    restoredFiles: string[];
    /** Left as they were, since the victim's changes in them could not be parted from later ones. */
    leftFiles?: string[];
    /** The missions whose tasks were in a cycle through the project's locks. */
    missionIds?: string[];
  };
}

export type Decision = DependencyDecision | ResourceDecision;
