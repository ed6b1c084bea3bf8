// A mission in flight must replay to the commands and decisions that are on record. So it keeps the version of the
// rules under which its run began, and takes the current one at its next continue-as-new or resume.

/** A state, an assignment or a snapshot that names no version has version 1. */
export const CURRENT_RULES = 3;

/** Every place where the code branches on the version, with the first version that has the new behaviour. */
const SINCE = {
  /** A change waits for its turn with the policies. Before, they saw it at once, in the middle of other work. */
  queuedChanges: 2,
  /** A rejection is remembered, and only a person has that task run again or gone around. */
  finalRejections: 2,
  /** A task with `onDependencyFailure: ask` is asked, whatever was decided before or for its siblings. */
  alwaysAsk: 2,
  /** A task with side effects needs consent if a model absorbed a failure upstream of it. */
  confirmedAbsorbs: 2,
  /** No escalation level but a person's repeats a side effect. */
  guardedEscalation: 2,
  /** A barrier closes again when a task before it gets another run. Before, only a failed gate did. */
  rearmedBarriers: 2,
  /** A later attempt asks for the task's declared locks. */
  locksForEachAttempt: 2,
  /** The mission stops what a task could not, and its locks pass on only after that. */
  confirmedStops: 2,
  /** A task's budget covers its subtasks. */
  subtaskBudgets: 2,
  /** The limit on open tasks holds for all tasks, and the detector sees it. */
  openTaskWaits: 2,
  /** A failed gate and a refusal to be a victim are decisions on record, and an error names the first cause. */
  fullRecord: 2,
  /** Edits update the index in place, the outbox has a bound, and long outputs go by reference. */
  boundedState: 2,
  /** A parent's worktree takes in its subtasks' work after `wait`, and what the set-up made is told from the task's. */
  wholeWorktrees: 2,
  /** Evidence has the goal, earlier attempts and what stands around the blocked task. A retry may be put off. */
  fullEvidence: 2,
  /** After an interruption or a crash a preset resumes its session, and spends no retry. */
  resumedSessions: 2,
  /** An agent that was denied a tool, changed nothing and passed no check has failed. */
  deniedTools: 2,
  /** Time asleep counts toward no timeout of an approval or a lock. */
  awakeTimeouts: 2,
  /** No activity watches the mission or an adopted child. They signal their end, and a slow sweep finds the rest. */
  signalledEnds: 3,
  /** A channel that only limits its rate is not given up while messages keep going through. */
  throttledChannels: 3,
} as const;

export interface Versioned {
  rules?: number;
}

export function hasRule({ rules = 1 }: Versioned, rule: keyof typeof SINCE): boolean {
  return rules >= SINCE[rule];
}
